<template>
  <div class="msm-form">
    <template v-for="[heading, rows] in sections">
      <div class="msm-heading">{{ heading }}</div>
      <template v-for="row in rows">
        <div class="msm-row">
          <div
            v-for="field in row"
            :key="field.name"
            :class="['msm-field', 'msm-' + field.name]"
            :title="field.help"
          >
            <v-select
              v-if="field.items.length"
              v-bind="field.props"
              :items="field.items"
              dense
              hide-details
              @change="send(field, $event)"
            ></v-select>
            <component
              v-else
              :is="field.tall ? 'v-textarea' : 'v-text-field'"
              v-bind="{ ...field.props, ...(field.tall && { rows: 1, autoGrow: true }) }"
              spellcheck="false"
              dense
              hide-details
              @blur="send(field, $event.target.value)"
              @keydown.enter.prevent="send(field, $event.target.value)"
            ></component>
          </div>
        </div>
        <v-slider
          v-for="field in row.filter((each) => each.slider)"
          label="Motility"
          :value="field.slider.nearest"
          :max="field.slider.stops.length - 1"
          :tick-labels="field.slider.labels"
          ticks="always"
          class="msm-slider"
          dense
          hide-details
          @change="send(field, field.slider.stops[$event])"
        ></v-slider>
      </template>
    </template>
  </div>
</template>

<script>
module.exports = {
  // Solara opens the sidebar even on a phone, where it would cover the page.
  mounted() {
    const covering = ".v-navigation-drawer--is-mobile.v-navigation-drawer--open";
    setTimeout(() => this.$el.closest(covering) && document.querySelector(".v-app-bar .v-btn").click());
  },
  methods: {
    send({ name, props }, text) {
      if (text !== props.value && !props.disabled) this.edit([name, text]);
    },
  },
};
</script>
