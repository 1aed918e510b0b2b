<template>
  <component
    :is="tall ? 'v-textarea' : 'v-text-field'"
    :label="label"
    :value="text"
    :placeholder="placeholder"
    :disabled="unread"
    :error="faulty"
    v-bind="tall ? { rows: 1, 'auto-grow': true } : {}"
    spellcheck="false"
    dense
    hide-details
    @blur="text = $event.target.value"
    @keydown.enter.prevent="text = $event.target.value"
  ></component>
</template>
