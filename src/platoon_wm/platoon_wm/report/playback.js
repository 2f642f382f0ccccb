"use strict";
// Top-down playback of a run. playback.py describes the data.
const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("run").textContent);
const floats = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const track = floats(run.track);
const frames = floats(run.frames);
const strangers = floats(run.stranger);
const slider = byId("time");
const lastTime = run.times[run.times.length - 1];

function carsAt(frame) {
  return run.colours.map((colour, index) => {
    const [x, y, heading, speed, gap, distrusted] = frames.subarray((frame * run.colours.length + index) * 6);
    return { x, y, heading, speed, gap, distrusted, colour, number: index + 1, length: run.lengths[index] };
  });
}

// A car without a radio that has cut in: none or one.
function strangersAt(frame) {
  const [x, y, heading] = strangers.subarray(frame * 3);
  return Number.isFinite(x) ? [{ x, y, heading, gap: NaN, colour: "#6b7280", number: "?", length: run.carLength }] : [];
}

function trackBounds() {
  const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
  track.forEach((value, index) => {
    low[index % 2] = Math.min(low[index % 2], value);
    high[index % 2] = Math.max(high[index % 2], value);
  });
  return { x: (low[0] + high[0]) / 2, y: (low[1] + high[1]) / 2, wide: high[0] - low[0], high: high[1] - low[1] };
}
const wholeTrack = trackBounds();

// Clears a canvas, draws the track and a scale bar, and returns the map from metres to pixels.
function openView(canvas, area) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const scale = Math.max(Math.min((width - 50) / area.wide, (height - 60) / area.high), 1e-6);
  const place = (x, y) => [width / 2 + (x - area.x) * scale, height / 2 - (y - area.y) * scale];

  pen.lineJoin = "round";
  for (let index = 0; index < track.length; index += 2) pen.lineTo(...place(track[index], track[index + 1]));
  const road = Math.max(5, 1.3 * run.carLength * scale);
  Object.assign(pen, { strokeStyle: "#dde2e7", lineWidth: road }).stroke();
  pen.setLineDash([0.4 * run.carLength * scale, 0.6 * run.carLength * scale]); // The dashes show the cars' motion on a straight.
  if (road > 12) Object.assign(pen, { strokeStyle: "#fff", lineWidth: 2 }).stroke();
  pen.setLineDash([]);

  const metres = 10 ** Math.floor(Math.log10(160 / scale));
  Object.assign(pen, { fillStyle: "#5f6b76", font: "12px system-ui, sans-serif", textBaseline: "middle" });
  pen.fillRect(12, height - 14, metres * scale, 2);
  pen.fillText(`${metres} m`, 18 + metres * scale, height - 13);
  return { pen, scale, place };
}

function drawOverview(cars) {
  const { pen, place } = openView(byId("overview"), wholeTrack);
  for (const car of [...cars].reverse()) {
    pen.beginPath();
    pen.arc(...place(car.x, car.y), 4, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: car.colour }).fill();
  }
}

function drawCloseUp(cars, others, time) {
  const canvas = byId("close-up");
  const first = Math.max(0, Math.min(Number(byId("follow").value) - 3, cars.length - 5));
  const near = cars.slice(first, first + 5).filter((car) => Number.isFinite(car.x + car.y));
  if (!near.length) return void openView(canvas, wholeTrack);
  // The scale holds still unless the cars spread out too far for it.
  const [[x, wide], [y, high]] = ["x", "y"].map((axis) => {
    const values = near.map((car) => car[axis]), low = Math.min(...values), top = Math.max(...values);
    return [(low + top) / 2, Math.max(top - low + run.carLength, (near.length + 0.3) * run.spacing)];
  });
  const { pen, scale, place } = openView(canvas, { x, y, wide, high });
  const size = run.carLength * scale;
  Object.assign(pen, { textAlign: "center", lineWidth: 3 });
  for (const car of [...cars, ...others]) {
    const [x, y] = place(car.x, car.y), length = car.length * scale;
    if (car.distrusted) {
      pen.beginPath();
      pen.arc(x, y, 0.7 * length + 4, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: "#fca5a5" }).fill();
    }
    pen.save();
    pen.translate(x, y);
    pen.rotate(-car.heading);
    pen.beginPath();
    for (const [ahead, left] of [[-length, -0.27], [-0.2 * size, -0.27], [0, -0.1], [0, 0.1], [-0.2 * size, 0.27], [-length, 0.27]]) {
      pen.lineTo(length / 2 + ahead, left * size);
    }
    pen.closePath();
    if (time >= (run.alarms[car.number] ?? Infinity)) Object.assign(pen, { strokeStyle: "#dc2626", lineWidth: 7 }).stroke();
    Object.assign(pen, { fillStyle: car.colour }).fill();
    pen.restore();
    const beside = size < 18 ? 16 : 0; // A car that is too small for its number has it on its right.
    pen.fillStyle = beside ? car.colour : "#fff";
    pen.fillText(car.number, x + beside * Math.sin(car.heading), y + 1 + beside * Math.cos(car.heading));
    if (Number.isFinite(car.gap)) {
      const ahead = (length + car.gap * scale) / 2, aside = 0.65 * size + 26;
      const [cos, sin] = [Math.cos(car.heading), Math.sin(car.heading)];
      pen.fillStyle = car.gap < 0.2 * run.carLength ? "#dc2626" : "#1f2933";
      pen.fillText(`${car.gap.toFixed(2)} m`, x + ahead * cos - aside * sin, y - ahead * sin - aside * cos);
    }
  }
}

function show() {
  const frame = Number(slider.value), time = run.times[frame], cars = carsAt(frame);
  drawOverview([...cars, ...strangersAt(frame)]);
  drawCloseUp(cars, strangersAt(frame), time);
  byId("clock").textContent = `${time.toFixed(2)} s`;
  slider.setAttribute("aria-valuetext", byId("clock").textContent);
  const car = cars[byId("follow").value - 1];
  const figure = (value, unit) => (Number.isFinite(value) ? `${value.toFixed(2)} ${unit}` : "unknown");
  const gap = car.number > 1 ? `, gap ${figure(car.gap, "m")}` : "";
  const phase = run.phases.findLast(([start]) => start <= time + 1e-6)[1];
  byId("state").textContent = `${phase} Car ${car.number}: speed ${figure(car.speed, "m/s")}${gap}.`;
  for (const chart of document.querySelectorAll("figure[data-left]")) {
    const { left, right, start, end } = chart.dataset;
    const cursor = chart.querySelector(".cursor"), share = (time - start) / (end - start);
    cursor.hidden = share < 0 || share > 1;
    cursor.style.left = `${100 * (Number(left) + share * (right - left))}%`;
  }
}

function seek(time) {
  const frame = run.times.findIndex((other) => other >= time - 1e-6);
  slider.value = frame < 0 ? slider.max : frame;
  show();
}

let playing = null; // The run's time and the browser's, at the last frame drawn.
function setPlaying(wanted) {
  if (playing) cancelAnimationFrame(playing.request);
  playing = wanted ? { time: run.times[slider.value], at: performance.now(), request: requestAnimationFrame(tick) } : null;
  byId("play").textContent = wanted ? "Pause" : "Play";
}

function tick() {
  const now = performance.now();
  const time = playing.time + ((now - playing.at) / 1000) * byId("rate").value;
  playing = { time, at: now, request: requestAnimationFrame(tick) };
  seek(time);
  if (time >= lastTime) setPlaying(false);
}

function jump(time) {
  setPlaying(false);
  seek(time);
}

byId("play").addEventListener("click", () => {
  if (!playing && slider.value === slider.max) seek(0);
  setPlaying(!playing);
});
slider.addEventListener("input", () => jump(run.times[slider.value]));
byId("follow").addEventListener("change", show);
addEventListener("resize", show);
for (const button of document.querySelectorAll("button[data-time]")) {
  button.addEventListener("click", () => jump(Number(button.dataset.time)));
}
for (const chart of document.querySelectorAll("figure[data-left]")) {
  chart.append(Object.assign(document.createElement("div"), { className: "cursor" }));
  chart.addEventListener("click", (event) => {
    const { left, right, start, end } = chart.dataset, box = chart.getBoundingClientRect();
    const share = ((event.clientX - box.left) / box.width - left) / (right - left);
    jump(Number(start) + share * (end - start));
  });
}
show();
