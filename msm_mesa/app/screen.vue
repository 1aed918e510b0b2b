<template>
  <div class="msm-screen">
    <div class="msm-readings">
      <div v-for="[name, value] in shown.readings">
        <span>{{ name }}</span><span class="msm-value">{{ value }}</span>
      </div>
    </div>
    <div :class="['msm-pictures', { 'msm-wide': dish.wide }]" :style="dish.look">
      <div class="msm-dish">
        <div class="msm-title">
          <span>{{ dish.title }}</span>
          <label v-if="colorings.length > 1">
            Colour by
            <select v-model="color_by">
              <option v-for="each in colorings">{{ each }}</option>
            </select>
          </label>
        </div>
        <canvas ref="lattice" class="msm-lattice" role="img" aria-label="The lattice"></canvas>
        <div class="msm-key">
          <span v-for="[name, colors] in dish.key">
            <span class="msm-swatch">
              <i v-for="color in colors" :style="{ background: color }"></i>
            </span>
            {{ name }}
          </span>
        </div>
      </div>
      <div class="msm-charts">
        <svg
          v-for="chart in shown.charts"
          viewBox="0 0 250 200"
          role="img"
          :aria-label="chart.title"
        >
          <text :x="left" y="15" class="msm-chart-title">{{ chart.title }}</text>
          <text :x="(left + right) / 2" y="196" text-anchor="middle">{{ chart.xlabel }}</text>
          <text
            v-for="[tick, text] in chart.x.ticks"
            :x="across(chart, tick)"
            :y="bottom + 17"
            text-anchor="middle"
            v-text="text"
          ></text>
          <text
            v-for="[tick, text] in chart.y.ticks"
            :x="left - 6"
            :y="up(chart, tick) + 4"
            text-anchor="end"
            v-text="text"
          ></text>
          <rect
            v-for="(share, i) in chart.bars"
            :x="across(chart, i + 0.55)"
            :y="up(chart, share)"
            :width="(0.9 * (right - left)) / chart.bars.length"
            :height="bottom - up(chart, share)"
            :fill="chart.colors[i]"
          />
          <path :d="axes(chart)" fill="none" stroke="currentColor" />
          <g fill="none" stroke-linejoin="round">
            <polyline v-for="line in chart.lines" :points="points(chart, line)" v-bind="line.pen" />
          </g>
        </svg>
        <div class="msm-key">
          <span v-for="line in shown.key">
            <svg width="26" height="10"><path d="M0 5H26" v-bind="line.pen" /></svg>
            {{ line.name }}
          </span>
        </div>
      </div>
    </div>
    <div class="msm-cautions">{{ shown.cautions }}</div>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ shown: { dish: {} }, left: 42, right: 238, top: 26, bottom: 162 }),
  computed: {
    dish() {
      return this.shown.dish;
    },
  },
  mounted() {
    this.draw();
  },
  watch: {
    // A slow browser skips frames, and so never falls behind the run.
    scene() {
      cancelAnimationFrame(this.asked);
      this.asked = requestAnimationFrame(() => this.draw());
    },
  },
  methods: {
    draw() {
      const canvas = this.$refs.lattice;
      if (!canvas) return;
      this.shown = Object.freeze(JSON.parse(this.scene));
      const { width, height, palette, sites } = this.dish;
      const image = new ImageData(width, height);
      const pixels = new Uint32Array(image.data.buffer);
      const colors = new Uint32Array(Uint8Array.from(palette.flat()).buffer);
      const bytes = atob(sites); // two for each site, which number its colour
      for (let i = 0; i < pixels.length; i++) {
        pixels[i] = colors[bytes.charCodeAt(2 * i) + 256 * bytes.charCodeAt(2 * i + 1)];
      }
      if (canvas.width !== width || canvas.height !== height) {
        Object.assign(canvas, { width, height });
      }
      canvas.getContext("2d").putImageData(image, 0, 0);
    },
    across({ x }, value) {
      return this.left + ((value - x.low) / (x.high - x.low)) * (this.right - this.left);
    },
    up({ y }, value) {
      return this.bottom - ((value - y.low) / (y.high - y.low)) * (this.bottom - this.top);
    },
    points(chart, { x, y }) {
      return x.map((_, i) => [this.across(chart, x[i]), this.up(chart, y[i])]).join(" ");
    },
    axes(chart) {
      return [
        `M${this.left} ${this.top}V${this.bottom}H${this.right}`,
        ...chart.x.ticks.map(([tick]) => `M${this.across(chart, tick)} ${this.bottom}v4`),
        ...chart.y.ticks.map(([tick]) => `M${this.left} ${this.up(chart, tick)}h-4`),
      ].join("");
    },
  },
};
</script>
