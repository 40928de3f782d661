"use strict";

const element = (id) => document.getElementById(id);
const content = JSON.parse(element("content").textContent);
const axes = content.axes;
const MARGIN = { left: 58, right: 14, top: 8, bottom: 38 };
const INK = "#a8a8b3", MARK = "#4dd7e8", UNMEASURED = [110, 110, 110, 255];
// The pixels that a wheel or a trackpad must turn for one slice.
const NOTCH = 40;

// Values ---------------------------------------------------------------------------------------------------------

function bytesOf(text) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return bytes;
}

/** Numbers along some axes, with the last axis changing fastest. */
function gridOf(gridAxes, numbers) {
  const strides = gridAxes.map((_, along) => gridAxes.slice(along + 1).reduce((size, axis) => size * axis.cells, 1));
  return { axes: gridAxes, numbers, strides, size: strides[0] * gridAxes[0].cells };
}

const stored = content.values;
const image = gridOf(axes, new (stored.bits === 32 ? Float32Array : Uint16Array)(bytesOf(stored.body).buffer));
const under = content.under && gridOf(content.under.axes, new Uint16Array(bytesOf(content.under.body).buffer));
const palettes = Object.fromEntries(Object.entries(content.colours).map(([name, text]) => [name, bytesOf(text)]));

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const highOf = (axis) => axis.low + axis.step * axis.cells;
const centreOf = (axis, index) => axis.low + (index + 0.5) * axis.step;
const indexOf = (axis, place) => clamp(Math.floor((place - axis.low) / axis.step), 0, axis.cells - 1);
const labelOf = (axis) => (axis.unit ? `${axis.name} (${axis.unit})` : axis.name);
const rounded = (value, digits) => String(Number(value.toPrecision(digits)));
const placeOf = (axis, index) => rounded(Math.round((centreOf(axis, index) / axis.step) * 1e4) * axis.step / 1e4, 6);

const state = { index: axes.map((axis, along) => indexOf(axis, content.at[along])), frame: content.frames >> 1 };
// The panel that takes the keys, and the one under the pointer with the last event there.
let chosen = null, hover = null;

function valueAt(index) {
  const offset = index.reduce((sum, at, along) => sum + at * image.strides[along], state.frame * image.size);
  return stored.low + stored.scale * image.numbers[offset];
}

function describe(index) {
  const places = axes.map((axis, along) => `${axis.name} = ${placeOf(axis, index[along])} ${axis.unit}`.trim());
  const value = valueAt(index);
  return `${places.join(", ")}; ${Number.isNaN(value) ? "not measured" : `${content.label} = ${rounded(value, 5)}`}`;
}

/** For each x and y, the z of the largest value. */
function highestLevels() {
  const depth = axes[2].cells, levels = new Uint16Array(axes[0].cells * axes[1].cells);
  for (let column = 0; column < levels.length; column++) {
    const start = column * depth;
    for (let z = 1; z < depth; z++) {
      if (image.numbers[start + z] > image.numbers[start + levels[column]]) levels[column] = z;
    }
  }
  return levels;
}

// Drawing --------------------------------------------------------------------------------------------------------

function addCanvas(parent, id) {
  const figure = parent.appendChild(document.createElement("figure"));
  const caption = figure.appendChild(document.createElement("figcaption"));
  const canvas = figure.appendChild(document.createElement("canvas"));
  canvas.id = id;
  return { figure, caption, canvas };
}

/** A cleared context in the page's pixels, and the rectangle within the margins. */
function prepared(canvas) {
  const ratio = window.devicePixelRatio, width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.font = "12px system-ui, sans-serif";
  context.fillStyle = context.strokeStyle = INK;
  const inner = { width: width - MARGIN.left - MARGIN.right, height: height - MARGIN.top - MARGIN.bottom };
  return [context, { left: MARGIN.left, top: MARGIN.top, ...inner }];
}

/** Two or more round numbers between two ends, about 60 pixels apart. */
function ticks(from, to, pixels) {
  const low = Math.min(from, to), high = Math.max(from, to);
  const rough = (high - low) / Math.max(pixels / 60, 2), power = 10 ** Math.floor(Math.log10(rough));
  const countFor = (step) => Math.floor(high / step) - Math.ceil(low / step) + 1;
  const steps = [10, 5, 2, 1, 0.5].map((factor) => factor * power).filter((step) => countFor(step) >= 2);
  const step = steps.findLast((step) => step >= rough * 0.8) ?? steps[0];
  return Array.from({ length: clamp(countFor(step) || 0, 0, 50) }, (_, at) => (Math.ceil(low / step) + at) * step);
}

function drawLine(context, x0, y0, x1, y1) {
  context.beginPath();
  context.moveTo(x0, y0);
  context.lineTo(x1, y1);
  context.stroke();
}

/** Each scale has a label, the values at its start and end, and the pixel of a value. */
function drawAxes(context, area, across, up) {
  const bottom = area.top + area.height;
  context.strokeRect(area.left, area.top, area.width, area.height);
  context.textAlign = "center";
  for (const tick of ticks(across.low, across.high, area.width)) {
    drawLine(context, across.pixel(tick), bottom, across.pixel(tick), bottom + 4);
    context.fillText(rounded(tick, 6), across.pixel(tick), bottom + 16);
  }
  context.fillText(across.label, area.left + area.width / 2, bottom + 32);
  context.textAlign = "right";
  for (const tick of ticks(up.low, up.high, area.height)) {
    drawLine(context, area.left - 4, up.pixel(tick), area.left, up.pixel(tick));
    context.fillText(rounded(tick, 6), area.left - 6, up.pixel(tick) + 4);
  }
  context.save();
  context.textAlign = "center";
  context.translate(area.left - 46, area.top + area.height / 2);
  context.rotate(-Math.PI / 2);
  context.fillText(up.label, 0, 0);
  context.restore();
}

function scaleOf(label, low, high, from, to) {
  return {
    label, low, high,
    pixel: (value) => from + ((value - low) / (high - low)) * (to - from),
    value: (pixel) => low + ((pixel - from) / (to - from)) * (high - low),
  };
}

/** A slice or, given each column's highest level, the maximum projection. */
class Panel {
  constructor(id, across, up, levels = null) {
    Object.assign(this, { across, up, levels }, addCanvas(element("panels"), id));
    this.through = axes.length === 3 ? 3 - across - up : null;
    this.rising = content.kind === "space";
    this.canvas.tabIndex = 0;
    this.turned = 0;
    // A finger that comes down may be about to scroll the page, so only its tap moves the crosshair.
    for (const name of ["pointerdown", "pointermove"]) {
      this.canvas.addEventListener(name, (event) => event.pointerType === "touch" || this.point(event, event.buttons & 1));
    }
    this.canvas.addEventListener("click", (event) => this.point(event, true));
    this.canvas.addEventListener("pointerleave", () => { hover = null; read(); });
    this.canvas.addEventListener("focus", () => { chosen = this; });
    this.canvas.addEventListener("wheel", (event) => this.turn(event), { passive: false });
    if (this.through !== null && !levels) this.addSlider(axes[this.through]);
  }

  addSlider(normal) {
    const slider = { type: "range", id: `slice-${normal.name}`, ariaLabel: `slice along ${normal.name}`, min: 0, max: normal.cells - 1 };
    this.slider = this.figure.appendChild(Object.assign(document.createElement("input"), slider));
    this.slider.addEventListener("input", () => this.step(this.through, this.slider.valueAsNumber - state.index[this.through]));
  }

  /** One plane of a grid as a canvas, with `paint` setting the four bytes of each pixel from its stored number. */
  bitmap(grid, start, paint) {
    const width = grid.axes[this.across].cells, height = grid.axes[this.up].cells, pixels = new ImageData(width, height);
    const place = this.through === null ? 0 : centreOf(axes[this.through], state.index[this.through]);
    const level = this.through === null ? 0 : indexOf(grid.axes[this.through], place) * grid.strides[this.through];
    for (let row = 0; row < height; row++) {
      const up = this.rising ? height - 1 - row : row;
      for (let column = 0; column < width; column++) {
        const offset = start + column * grid.strides[this.across] + up * grid.strides[this.up];
        const depth = this.levels ? this.levels[column * height + up] : level;
        paint(grid.numbers[offset + depth], pixels.data, 4 * (row * width + column));
      }
    }
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    canvas.getContext("2d").putImageData(pixels, 0, 0);
    return canvas;
  }

  draw() {
    const [context, room] = prepared(this.canvas), across = axes[this.across], up = axes[this.up];
    const shape = content.kind === "data" ? room.width / room.height : Math.abs((across.cells * across.step) / (up.cells * up.step));
    const width = Math.min(room.width, room.height * shape), height = width / shape;
    const area = { left: room.left + (room.width - width) / 2, top: room.top, width, height };
    const [from, to] = this.rising ? [area.top + height, area.top] : [area.top, area.top + height];
    this.x = scaleOf(labelOf(across), across.low, highOf(across), area.left, area.left + width);
    this.y = scaleOf(labelOf(up), up.low, highOf(up), from, to);
    this.canvas.dataset.area = JSON.stringify(area);

    const overlaid = under && !this.levels, palette = palettes[element("colours").value];
    const [low, high] = range(), opacity = 255 * element("opacity").valueAsNumber;
    if (overlaid) {
      const [black, white] = underRange();
      const greys = this.bitmap(under, 0, (number, bytes, at) => {
        const grey = number && (255 * (content.under.low + content.under.scale * number - black)) / (white - black);
        bytes.set([grey, grey, grey, 255], at);
      });
      context.drawImage(greys, area.left, area.top, width, height);
    }
    context.imageSmoothingEnabled = width < across.cells;
    context.drawImage(this.bitmap(image, state.frame * image.size, (number, bytes, at) => {
      if (Number.isNaN(number)) return bytes.set(UNMEASURED, at);
      const share = clamp((stored.low + stored.scale * number - low) / (high - low), 0, 1);
      const colour = 4 * Math.min(Math.floor(256 * share), 255);
      for (let channel = 0; channel < 3; channel++) bytes[at + channel] = palette[colour + channel];
      bytes[at + 3] = overlaid ? opacity * Math.sqrt(share) : 255;
    }), area.left, area.top, width, height);
    drawAxes(context, area, this.x, this.y);

    // The crosshair leaves a gap, so as not to hide what it points at.
    const x = this.x.pixel(centreOf(across, state.index[this.across])), y = this.y.pixel(centreOf(up, state.index[this.up]));
    const right = area.left + width, bottom = area.top + height, gap = 8;
    context.strokeStyle = MARK;
    context.globalAlpha = 0.7;
    drawLine(context, area.left, y, Math.max(x - gap, area.left), y);
    drawLine(context, Math.min(x + gap, right), y, right, y);
    drawLine(context, x, area.top, x, Math.max(y - gap, area.top));
    drawLine(context, x, Math.min(y + gap, bottom), x, bottom);

    const normal = axes[this.through];
    if (this.slider) this.slider.value = state.index[this.through];
    if (this.levels) this.caption.textContent = "maximum along z";
    else if (normal) this.caption.textContent = `${normal.name} = ${placeOf(normal, state.index[this.through])} ${normal.unit}`;
  }

  /** The voxel under the pointer, or null. In the projection it is the one that shows. */
  indexUnder(event) {
    const frame = this.canvas.getBoundingClientRect(), index = [...state.index];
    const x = this.x.value(event.clientX - frame.left), y = this.y.value(event.clientY - frame.top);
    if ((x - this.x.low) * (x - this.x.high) > 0 || (y - this.y.low) * (y - this.y.high) > 0) return null;
    index[this.across] = indexOf(axes[this.across], x);
    index[this.up] = indexOf(axes[this.up], y);
    if (this.levels) index[2] = this.levels[index[0] * axes[1].cells + index[1]];
    return index;
  }

  point(event, moves) {
    const index = this.indexUnder(event);
    hover = { panel: this, event };
    if (index && moves) {
      state.index = index;
      refresh();
    } else read();
  }

  step(along, cells) {
    if (along === null) setFrame(state.frame + cells);
    else state.index[along] = clamp(state.index[along] + cells, 0, axes[along].cells - 1);
    refresh();
  }

  turn(event) {
    if (event.ctrlKey || !this.indexUnder(event) || (this.through === null && content.frames === 1)) return;
    event.preventDefault();
    hover = { panel: this, event };
    // A wheel's notch is one large event, and a trackpad's stroke is many small ones.
    this.turned += event.deltaMode ? NOTCH * Math.sign(event.deltaY) : clamp(event.deltaY, -NOTCH, NOTCH);
    const notches = Math.trunc(this.turned / NOTCH);
    this.turned -= notches * NOTCH;
    this.step(this.through, -notches);
  }

  press(event) {
    const upward = this.rising ? 1 : -1;
    const move = {
      ArrowLeft: [this.across, -1], ArrowRight: [this.across, 1],
      ArrowUp: [this.up, upward], ArrowDown: [this.up, -upward],
      PageUp: [this.through, 1], PageDown: [this.through, -1],
    }[event.key];
    if (!move || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    this.step(...move);
  }
}

/** The values along one axis through the crosshair. */
class Profile {
  constructor(along) {
    Object.assign(this, { along }, addCanvas(element("profiles"), `profile-${along}`));
    this.caption.textContent = `along ${axes[along].name}, through the crosshair`;
  }

  draw() {
    const [context, area] = prepared(this.canvas), axis = axes[this.along];
    const values = Array.from({ length: axis.cells }, (_, at) => valueAt(state.index.map((own, along) => (along === this.along ? at : own))));
    const known = values.filter(Number.isFinite);
    const [low, high] = [Math.min(range()[0], ...known), Math.max(range()[1], ...known)];
    const x = scaleOf(labelOf(axis), axis.low, highOf(axis), area.left, area.left + area.width);
    const y = scaleOf("", low, high, area.top + area.height, area.top);
    drawAxes(context, area, x, y);
    context.strokeStyle = MARK;
    const here = x.pixel(centreOf(axis, state.index[this.along]));
    drawLine(context, here, area.top, here, area.top + area.height);
    context.strokeStyle = "#fca35d";
    context.lineWidth = 1.5;
    context.beginPath();
    values.forEach((value, at) => context.lineTo(x.pixel(centreOf(axis, at)), y.pixel(value)));
    context.stroke();
  }
}

// Controls -------------------------------------------------------------------------------------------------------

/** The ends in two fields. A blank one is automatic. */
function endsIn(ids, usual) {
  const [low, high] = ids.map((id, end) => (element(id).value === "" ? usual[end] : element(id).valueAsNumber));
  return low < high ? [low, high] : usual;
}
const range = () => endsIn(["low", "high"], content.range);
const underRange = () => endsIn(["under-low", "under-high"], content.under.range);

function fill(ids, [low, high]) {
  const digits = 4 + Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low)));
  [low, high].forEach((value, end) => { element(ids[end]).value = rounded(value, clamp(digits, 4, 17)); });
}

function resetRange() {
  fill(["low", "high"], content.range);
  if (under) fill(["under-low", "under-high"], content.under.range);
}

function setFrame(frame) {
  state.frame = element("frame").value = clamp(frame, 0, content.frames - 1);
  element("frame-name").textContent = `${content.frameName} ${state.frame * content.stride}`;
}

const views = axes.length === 3
  ? [new Panel("xy", 0, 1), new Panel("xz", 0, 2), new Panel("yz", 1, 2), new Panel("maximum", 0, 1, highestLevels())]
  : [content.kind === "sky" ? new Panel("plane", 1, 0) : new Panel("plane", 0, 1)];
views.push(...axes.map((_, along) => new Profile(along)));

function drawAll() {
  const palette = new Uint8ClampedArray(palettes[element("colours").value]);
  element("bar").getContext("2d").putImageData(new ImageData(palette, 256, 1), 0, 0);
  views.forEach((view) => view.draw());
}

function read() {
  const index = hover?.panel.indexUnder(hover.event);
  element("crosshair").textContent = describe(state.index);
  element("pointer").textContent = index ? describe(index) : "";
}

let pending = 0;
/** The readings change at once, and the drawing with the next frame, however many events come before it. */
function refresh() {
  read();
  cancelAnimationFrame(pending);
  pending = requestAnimationFrame(drawAll);
}

for (const name of Object.keys(palettes)) element("colours").add(new Option(name));
for (const [name, value] of Object.entries(content.settings)) {
  element("settings").appendChild(document.createElement("dt")).textContent = name;
  element("settings").appendChild(document.createElement("dd")).textContent = value;
}
element("record").hidden = !Object.keys(content.settings).length;
element("notices").textContent = content.notices.join(" ");
element("opacity-control").hidden = element("window-control").hidden = !under;
element("frame-control").hidden = content.frames === 1;
element("frame").max = content.frames - 1;
element("frame").addEventListener("input", (event) => setFrame(event.target.valueAsNumber));
element("reset").addEventListener("click", () => { resetRange(); refresh(); });
element("controls").addEventListener("input", refresh);
window.addEventListener("resize", refresh);
// A control that the pointer has used hands the keys back. One that was reached by Tab keeps them.
const takeKeys = () => (chosen ?? views[0]).canvas.focus({ preventScroll: true });
document.addEventListener("click", (event) => { if (event.detail && event.target.matches("[type=range], button")) takeKeys(); });
element("colours").addEventListener("change", takeKeys);
document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("[type=number]");
  if (isTyping && event.key === "Enter") takeKeys();
  else if (!event.target.matches("input, select") || (isTyping && event.key.startsWith("Page"))) (chosen ?? views[0]).press(event);
});
setFrame(state.frame);
resetRange();
drawAll();
refresh();
