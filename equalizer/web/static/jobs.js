// Long work: starting it, its progress bar, and what it says at the end.

import { $, $$, callout, element, setText } from "./dom.js";
import { complain, guarded, onState, request } from "./service.js";

const RESULT_OF = { meter: "#level-result", level: "#level-result", measure: "#measure-result", import: "#measure-result", design: "#design-result", verify: "#verify-result" };
const listeners = [], waiting = new Map();
let shownJob = null;

// The listener is told whether the job ended while this page was open.
export const onJobDone = (listener) => listeners.push(listener);

// Resolves with the job when it has ended, however that was.
export async function runJob(method, path, body) {
  const job = await request(method, path, body);
  $(RESULT_OF[job.kind]).replaceChildren();
  return new Promise((resolve) => waiting.set(job.id, resolve));
}

export function messages({ verdict, warnings = [], notes = [] }) {
  return [
    ...(verdict ? [callout(verdict)] : []),
    ...warnings.map((warning) => callout(warning, "warning")),
    ...(notes.length ? [element("ul", { class: "notes" }, ...notes.map((note) => element("li", {}, note)))] : []),
  ];
}

export const outcomeOf = (job) =>
  job.state === "done" ? messages(job.result) : job.error ? [callout(job.error, "failed")] : job.kind === "meter" ? [] : [callout("Stopped.")];

onState(({ job }, previous) => {
  const running = job?.state === "running";
  $("#job").hidden = !running;
  for (const control of $$("[data-job]")) control.setAttribute("aria-disabled", running);
  if (running) {
    setText($("#job-activity"), job.activity);
    $("#job-progress").value = job.fraction;
    shownJob = null;
  } else if (job) {
    if (job.id !== shownJob) {
      shownJob = job.id;
      // A correction's results are kept by the service, and drawn from there.
      $(RESULT_OF[job.kind]).replaceChildren(...(job.result?.filter ? [] : outcomeOf(job)));
      for (const listener of job.state === "done" ? listeners : []) listener(job, Boolean(previous))?.catch((error) => complain(error.message));
    }
    waiting.get(job.id)?.(job);
    waiting.delete(job.id);
  }
});
$("#cancel").addEventListener("click", guarded(() => request("DELETE", "/jobs")));
