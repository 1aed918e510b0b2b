<template>
  <div class="msm-form">
    <div class="msm-drawer-message">
      <v-alert v-for="[kind, text] in messages" :key="kind" :type="kind" dense text>{{ text }}</v-alert>
    </div>
    <template v-for="[heading, rows] in sections">
      <div class="msm-heading">{{ heading }}</div>
      <template v-for="row in rows">
        <div :class="['msm-row', { 'msm-first': row.some((each) => each.remove) }]">
          <div
            v-for="field in row"
            :key="field.key || field.name"
            :class="['msm-field', 'msm-field-' + field.name.split('/').pop()]"
            :title="field.help"
          >
            <v-btn v-if="field.button" small outlined @click="edit([field.name, ''])">
              {{ field.button }}
            </v-btn>
            <v-btn
              v-else-if="field.remove"
              :aria-label="field.remove"
              icon
              small
              @click="edit([field.name, ''])"
            >
              <v-icon small>mdi-close</v-icon>
            </v-btn>
            <v-select
              v-else-if="field.items.length"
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
    this.labelling = setInterval(this.labelButtons, 500); // they come, and are remade, at any time
  },
  destroyed() {
    clearInterval(this.labelling);
  },
  methods: {
    // Solara's and Mesa's buttons that show only a symbol need a label.
    labelButtons() {
      const labels = {
        ".v-app-bar__nav-icon, .v-app-bar .v-btn:first-child": "Show or hide the controls",
        ".v-app-bar .v-btn:not(:first-child)": "Change the theme",
        ".v-navigation-drawer .v-card .v-btn:nth-child(2)": "Play or pause",
      };
      for (const [selector, label] of Object.entries(labels)) {
        document.querySelector(selector)?.setAttribute("aria-label", label);
      }
      // Mesa's buttons are drawn above this form, but follow it in the document.
      for (const button of document.querySelectorAll(".v-navigation-drawer .v-card .v-btn")) {
        button.tabIndex = 1;
      }
    },
    send({ name, props }, text) {
      if (text !== props.value && !props.disabled) this.edit([name, text]);
    },
  },
};
</script>
