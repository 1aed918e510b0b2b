<template>
  <v-btn small outlined :loading="busy" @click="ask">
    <v-icon left aria-hidden="true">mdi-download</v-icon>{{ label }}
  </v-btn>
</template>

<script>
module.exports = {
  data: () => ({ busy: false }),
  methods: {
    ask() {
      this.busy = true;
      this.request();
    },
  },
  watch: {
    file({ name, base64 }) {
      this.busy = false;
      if (!name) return;
      const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
      const link = document.createElement("a");
      link.download = name;
      link.href = URL.createObjectURL(new Blob([bytes]));
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    },
  },
};
</script>
