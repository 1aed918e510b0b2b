<template>
  <div class="msm-presets">
    <v-btn
      v-for="name in names"
      :key="name"
      :color="name === chosen ? 'primary' : undefined"
      :aria-pressed="String(name === chosen)"
      :loading="name === loading"
      small
      rounded
      depressed
      @click="load(name)"
      >{{ name }}</v-btn
    >
  </div>
</template>

<script>
module.exports = {
  data: () => ({ loading: null }),
  methods: {
    // A preset fills the form and presses Mesa's Reset. Nothing else stops Play, or turns it on
    // again after a run that has ended.
    load(name) {
      this.loading = name;
      this.choose(name);
      document.querySelector(".v-navigation-drawer .v-card .v-btn")?.click();
    },
    showAddress() {
      history.replaceState(history.state, "", location.pathname + (this.query && "?" + this.query));
    },
  },
  mounted() {
    if (this.query !== null) this.showAddress();
  },
  watch: {
    query() {
      this.showAddress();
    },
    player() {
      this.loading = null;
    },
  },
};
</script>
