<template>
  <v-text-field
    :label="label"
    :value="text"
    :placeholder="placeholder"
    :disabled="unread"
    :error="faulty"
    dense
    hide-details
    @blur="text = $event.target.value"
    @keydown.enter="text = $event.target.value"
  ></v-text-field>
</template>
