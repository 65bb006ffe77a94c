// The first two steps: the devices, and the level.

import { $, numberOrNull, setOptions, setText } from "./dom.js";
import { runJob } from "./jobs.js";
import { change, guarded, onState, onSubmit, request, state } from "./service.js";

const NAMED = ["output", "microphone", "source", "mic_calibration"], NUMBERED = ["mic_channel", "source_channel", "lowest_hz"], LISTED = ["speakers", "subwoofers"];
const METER_FALL_DB = 1.5; // for each poll, so that the reading is steady enough to turn a knob by
const form = $("#devices-form"), slider = $("[name=level_db]"), meter = $("#mic-meter");
const save = (changes) => change("PUT", "/devices", { ...state.devices, ...changes });

async function loadDevices() {
  const fields = form.elements, saved = state.devices;
  const offer = (found) => {
    for (const [name, side, blank] of [["output", "outputs", "System default"], ["microphone", "inputs", "System default"], ["source", "inputs", "None"]]) {
      const names = new Set([...found.filter((device) => device[side]).map((device) => device.name), ...(saved[name] ? [saved[name]] : [])]);
      const options = state.simulated ? [["", `Simulated ${{ output: "speakers, sub on 3", microphone: "microphone", source: "test clip" }[name]}`]]
        : [["", blank], ...[...names].map((device) => [device, device])];
      setOptions(fields[name], options, fields[name].value || saved[name]);
    }
  };
  for (const name of [...NUMBERED, "mic_calibration"]) fields[name].value = saved[name] ?? "";
  for (const name of LISTED) fields[name].value = saved[name].join(", ");
  offer([]);
  offer(await request("GET", "/devices"));
}

$("[data-step=devices]").addEventListener("shown", guarded(loadDevices));
$("#rescan").addEventListener("click", guarded(loadDevices));
form.elements.mic_calibration.addEventListener("change", guarded((event) => save({ mic_calibration: event.target.value || null })));
onSubmit("#devices-form", async (fields) => {
  await save({
    ...Object.fromEntries(NAMED.map((name) => [name, fields[name].value || null])),
    ...Object.fromEntries(NUMBERED.map((name) => [name, numberOrNull(fields[name])])),
    ...Object.fromEntries(LISTED.map((name) => [name, (fields[name].value.match(/\d+/g) ?? []).map(Number)])),
  });
  location.hash = "level";
});

const isMetering = ({ job }) => job?.kind === "meter" && job.state === "running";
const showLevel = () => setText(slider.nextElementSibling, `${slider.value} dB`);
slider.addEventListener("input", showLevel);
slider.addEventListener("change", guarded(() => save({ level_db: Number(slider.value) })));
$("#noise").addEventListener("click", guarded(() => (isMetering(state) ? request("DELETE", "/jobs") : runJob("POST", "/jobs/meter"))));
onSubmit("#level-form", () => runJob("POST", "/jobs/level"));

onState((now, previous) => {
  if (!previous) {
    slider.value = now.devices.level_db;
    showLevel();
  }
  const metering = isMetering(now), heard = metering ? now.job.input_dbfs : null;
  slider.disabled = metering;
  setText($("#noise"), metering ? "Stop the test noise" : "Play the test noise");
  meter.value = heard === null ? meter.min : Math.max(heard, meter.value - METER_FALL_DB);
  const advice = meter.value < meter.low ? "too quiet" : meter.value > meter.high ? "too loud" : "good";
  setText($("#mic-level"), heard === null ? "Not listening" : `${meter.value.toFixed(0)} dB: ${advice}`);
});
