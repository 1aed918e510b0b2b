<template>
  <div class="msm-screen">
    <div class="msm-readings">
      <div v-for="[name, value] in shown.readings">
        <span>{{ name }}</span><span class="msm-value">{{ value }}</span>
      </div>
    </div>
    <div :class="['msm-pictures', { 'msm-wide': shown.wide }]" :style="shown.look">
      <div class="msm-dishes">
        <div v-for="(dish, number) in shown.dishes" class="msm-dish">
          <div class="msm-title">{{ dish.title }}</div>
          <canvas
            :class="['msm-lattice', { 'msm-hexagons': hexagons }]"
            role="img"
            :aria-label="dish.title"
          ></canvas>
          <div class="msm-key">
            <select v-if="!number && colorings.length > 1" v-model="color_by" aria-label="Colour by">
              <option v-for="each in colorings" :value="each">By {{ each }}</option>
            </select>
            <span v-for="[name, colors] in dish.key">
              <span class="msm-swatch">
                <i v-for="color in colors" :style="{ background: color }"></i>
              </span>
              {{ name }}
            </span>
          </div>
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
  data: () => ({ shown: {}, left: 42, right: 238, top: 26, bottom: 162 }),
  computed: {
    map() {
      return this.hexagons && { ...this.hexagons, sites: this.decode(Int32Array, this.hexagons.sites) };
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
      this.shown = Object.freeze(JSON.parse(this.scene));
      this.$nextTick(() => {
        const canvases = this.$el.querySelectorAll("canvas");
        this.shown.dishes.forEach((dish, number) => this.paint(canvases[number], dish));
      });
    },
    paint(canvas, dish) {
      const { width, height } = this.map || this.shown;
      const map = this.map?.sites;
      const image = new ImageData(width, height);
      const pixels = new Uint32Array(image.data.buffer);
      const colors = new Uint32Array(Uint8Array.from(dish.palette.flat()).buffer);
      const sites = this.decode(Uint16Array, dish.sites); // the number of each one's colour
      for (let y = height - 1, i = 0; y >= 0; y--) {
        for (let x = 0; x < width; x++, i++) {
          const site = map ? map[i] : x * height + y;
          if (site >= 0) pixels[i] = colors[sites[site]];
        }
      }
      if (canvas.width !== width || canvas.height !== height) {
        Object.assign(canvas, { width, height });
      }
      canvas.getContext("2d").putImageData(image, 0, 0);
    },
    decode(Numbers, base64) {
      const text = atob(base64);
      const bytes = new Uint8Array(text.length);
      for (let i = 0; i < bytes.length; i++) bytes[i] = text.charCodeAt(i);
      return new Numbers(bytes.buffer);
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
