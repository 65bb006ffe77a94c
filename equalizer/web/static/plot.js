// A plot of lines, perhaps over an image. Drag across it to zoom; with the keyboard, + and - zoom, the arrows pan and 0 resets.

import { element, shape } from "./dom.js";

const HEIGHT = 280, LEFT = 42, RIGHT = 14, TOP = 22, BOTTOM = 38;
const DEEPEST_DB = 45; // under the top of a level plot; lower down there is only noise
const tidy = (value) => String(Number(value.toPrecision(5)));

function linearTicks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

function logTicks(low, high, count) {
  if (high / low < 2.5) return linearTicks(low, high, count / 1.5);
  const eachDecade = (count + 1) / Math.log10(high / low);
  const factors = eachDecade > 9 ? [1, 1.5, 2, 3, 4, 6, 8] : eachDecade > 5 ? [1, 1.5, 2, 4, 6] : eachDecade > 3 ? [1, 2, 5] : [1];
  return [1, 10, 100, 1000, 10000].flatMap((decade) => factors.map((factor) => factor * decade)).filter((hz) => hz >= low && hz <= high);
}

const titled = ([name, unit]) => (unit ? `${name} (${unit})` : name);
const stroke = (line) => ({ class: `line ${line.style} colour-${line.colour === null ? "none" : line.colour % 4}` });

// Each byte is how many dB a cell lies under its band's loudest moment.
function painted({ columns, below_db: encoded, range_db: range }) {
  const cells = atob(encoded), canvas = element("canvas", { width: columns, height: cells.length / columns });
  const pixels = new ImageData(canvas.width, canvas.height);
  for (let index = 0; index < cells.length; index++) {
    const under = cells.charCodeAt(index), loud = 1 - under / range, crest = Math.exp(-under / 3);
    pixels.data.set([250 - 70 * loud - 150 * crest, 190 - 170 * loud, 60 + 20 * loud, 255 * loud ** 1.5], 4 * index);
  }
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  canvas.style.cssText = `left: ${LEFT}px; top: ${TOP}px; width: calc(100% - ${LEFT + RIGHT}px); height: ${HEIGHT - TOP - BOTTOM}px`;
  return canvas;
}

export function plot(data) {
  const logarithmic = data.x[1] === "Hz", unit = data.y[1];
  const toAxis = logarithmic ? Math.log : (x) => x, fromAxis = logarithmic ? Math.exp : (x) => x;
  const lines = data.lines.map((line) => ({ ...line, xs: line.x.map(toAxis) }));
  const whole = [Math.min(...lines.map(({ xs }) => xs[0])), Math.max(...lines.map(({ xs }) => xs.at(-1)))];
  let view = whole, dragFrom = null, width = 0;

  const svg = shape("svg", { tabindex: 0, role: "img", "aria-label": `${data.title}. ${data.image ? "" : "Plus and minus zoom, the arrows pan, zero resets."}` });
  const selection = shape("rect", { class: "selection", y: TOP, height: HEIGHT - TOP - BOTTOM, width: 0 });
  const readings = lines.map(() => element("span")), place = element("span");
  const pixel = (x) => LEFT + ((x - view[0]) / (view[1] - view[0])) * (width - LEFT - RIGHT);
  const pointed = (event) => {
    const share = (event.clientX - svg.getBoundingClientRect().left - LEFT) / (width - LEFT - RIGHT);
    return view[0] + Math.min(Math.max(share, 0), 1) * (view[1] - view[0]);
  };

  function verticalRange() {
    if (data.image) return data.image.y_range;
    const visible = ({ xs, y }) => y.filter((_, index) => (xs[index + 1] ?? Infinity) >= view[0] && (xs[index - 1] ?? -Infinity) <= view[1]);
    // A threshold's lowest point is always in sight, so that a tiny delay looks tiny.
    const isThreshold = (line) => line.colour === null && unit === "ms";
    const values = [...lines.flatMap((line) => (!isThreshold(line) ? visible(line) : view === whole ? [Math.min(...line.y)] : [])), ...(data.zero ? [0] : [])];
    const high = Math.max(...values), low = Math.max(Math.min(...values), unit === "dB" ? high - DEEPEST_DB : -Infinity);
    const margin = Math.max(0.07 * (high - low), 0.005);
    return [low - margin, high + margin];
  }

  function draw() {
    width = svg.clientWidth;
    if (!width) return;
    const [low, high] = verticalRange(), inner = { width: width - LEFT - RIGHT, height: HEIGHT - TOP - BOTTOM };
    const level = (y) => TOP + ((high - y) / (high - low)) * inner.height;
    const across = (logarithmic ? logTicks : linearTicks)(...view.map(fromAxis), width / 70).flatMap((value) => {
      const x = pixel(toAxis(value)), label = logarithmic && value >= 1000 ? `${tidy(value / 1000)}k` : tidy(value);
      return [shape("line", { class: "grid", x1: x, x2: x, y1: TOP, y2: HEIGHT - BOTTOM }), shape("text", { x, y: HEIGHT - BOTTOM + 16, "text-anchor": "middle" }, label)];
    });
    const up = (unit === "°" ? [-180, -90, 0, 90, 180].filter((value) => value > low && value < high) : linearTicks(low, high, 6)).flatMap((value) => [
      shape("line", { class: value === 0 && unit !== "dB" ? "grid zero" : "grid", x1: LEFT, x2: width - RIGHT, y1: level(value), y2: level(value) }),
      shape("text", { x: LEFT - 6, y: level(value) + 4, "text-anchor": "end" }, tidy(value)),
    ]);
    const wraps = (y, index) => index === 0 || (unit === "°" && Math.abs(y[index] - y[index - 1]) > 180);
    const paths = lines.map((line) =>
      shape("path", { ...stroke(line), d: line.y.map((y, index) => `${wraps(line.y, index) ? "M" : "L"}${pixel(line.xs[index]).toFixed(1)} ${level(y).toFixed(1)}`).join("") }));
    const clipped = shape("svg", { x: LEFT, y: TOP, ...inner, viewBox: `${LEFT} ${TOP} ${inner.width} ${inner.height}` }, ...paths);
    const titles = [shape("text", { x: 0, y: 12 }, titled(data.y)), shape("text", { x: LEFT + inner.width / 2, y: HEIGHT - 4, "text-anchor": "middle" }, titled(data.x))];
    svg.replaceChildren(...across, ...up, clipped, ...titles, selection);
  }
  new ResizeObserver(draw).observe(svg);

  const keys = lines.map((line, index) =>
    element("span", {}, shape("svg", { class: "key", viewBox: "0 0 28 8" }, shape("path", { ...stroke(line), d: "M0 4H28" })), line.label, readings[index]));
  const heading = element("figcaption", {}, element("strong", {}, data.title));
  const figure = element("figure", { class: "plot", "aria-live": "off" }, heading, element("div", { class: "area" }, ...(data.image ? [painted(data.image)] : []), svg),
    element("div", { class: "legend" }, ...keys, place), ...(data.caption ? [element("p", { class: "caption" }, data.caption)] : []));
  if (data.image) return figure;

  function show(centre, span) {
    const total = whole[1] - whole[0], size = Math.max(span, total / 60);
    const start = Math.min(Math.max(centre - size / 2, whole[0]), whole[1] - size);
    view = size >= total * 0.999 ? whole : [start, start + size];
    draw();
  }
  const move = (zoom, pan = 0) => show((view[0] + view[1]) / 2 + pan * (view[1] - view[0]), zoom * (view[1] - view[0]));
  const actions = { "+": () => move(0.6), "=": () => move(0.6), "-": () => move(1 / 0.6), 0: () => move(Infinity), ArrowLeft: () => move(1, -0.2), ArrowRight: () => move(1, 0.2) };

  svg.addEventListener("keydown", (event) => {
    if (!(event.key in actions) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    actions[event.key]();
  });
  svg.addEventListener("dblclick", actions[0]);
  svg.addEventListener("pointerdown", (event) => {
    dragFrom = pointed(event);
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("pointermove", (event) => {
    const x = pointed(event);
    lines.forEach(({ xs, y }, index) => {
      const nearest = xs.reduce((best, value, at) => (Math.abs(value - x) < Math.abs(xs[best] - x) ? at : best), 0);
      readings[index].textContent = x < xs[0] || x > xs.at(-1) ? "" : `: ${y[nearest].toFixed(unit === "ms" || !unit ? 2 : 1)} ${unit}`;
    });
    place.textContent = `near ${Number(fromAxis(x).toPrecision(3))} ${data.x[1]}`;
    if (dragFrom === null) return;
    selection.setAttribute("x", pixel(Math.min(x, dragFrom)));
    selection.setAttribute("width", Math.abs(pixel(x) - pixel(dragFrom)));
  });
  for (const ending of ["pointerup", "pointercancel"]) {
    svg.addEventListener(ending, (event) => {
      const x = pointed(event), dragged = ending === "pointerup" && dragFrom !== null && Math.abs(pixel(x) - pixel(dragFrom)) > 10;
      if (dragged) show((x + dragFrom) / 2, Math.abs(x - dragFrom));
      dragFrom = null;
      selection.setAttribute("width", 0);
    });
  }

  const button = (text, label, click) => element("button", { type: "button", "aria-label": label, click }, text);
  heading.append(button("+", "Zoom in", actions["+"]), button("−", "Zoom out", actions["-"]), button("Reset", "Reset zoom", actions[0]));
  return figure;
}
