<template>
  <v-btn small outlined block @click="request()">
    <v-icon left aria-hidden="true">mdi-download</v-icon>{{ label }}
  </v-btn>
</template>

<script>
module.exports = {
  watch: {
    file({ name, text }) {
      const link = document.createElement("a");
      link.download = name;
      link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    },
  },
};
</script>
