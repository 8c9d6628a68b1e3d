// The top of the page. It always tells the present, also while the plots are paused.

import { setText } from "./plots.js";

const MEANINGS = {
  disarmed: "The rig gets its safe input until it is armed. This page cannot arm it.",
  waiting: "No commands arrive, so the rig gets its safe input.",
};
const REQUESTED = {
  stopped: "The rig was stopped on request, so it gets its safe input.",
  finished: "The run was ended on request, such as by Ctrl-C.",
};
const OUTCOMES = {
  succeeded: "Commissioning succeeded.",
  interrupted: "Commissioning was ended on request, so there is no result.",
  failed: "Commissioning failed.",
};
export const byId = (id) => document.getElementById(id);

export function tell(id, text, kind = "") {
  setText(byId(id), text);
  byId(id).className = kind;
}

// Rounded as befits a guess, like the command's own.
function roughly(seconds) {
  if (seconds < 120) return `${Math.max(Math.round(seconds), 1)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

function progress({ phase, left, outcome, text }, final, over) {
  if (outcome) return `${OUTCOMES[outcome] ?? outcome} ${text}`.trim();
  if (over) return `Commissioning was last seen in the phase: ${phase}.`;
  if (final) return "Commissioning is ending ...";
  return `Commissioning: ${phase}.${left === null ? "" : ` About ${roughly(left)} left in all.`}`;
}

function deadlines({ missed, elapsed }) {
  const share = missed && elapsed ? ` (${Number(((100 * missed) / elapsed).toPrecision(2))} %)` : "";
  return missed == null ? "–" : `${missed} of ${elapsed} steps${share}`;
}

// Why the guard is in its state, unless commissioning says so itself.
function reason({ state, reason, requested, commissioning }) {
  if (requested) return commissioning && state === "finished" ? "" : REQUESTED[state];
  if (reason) return commissioning?.text.includes(reason) ? "" : `Reason: ${reason}`;
  return MEANINGS[state];
}

// The command's own error, unless the guard or commissioning has said it already.
function error({ failure, reason, commissioning }) {
  const told = commissioning?.outcome || (reason && failure.includes(reason));
  return failure && !told ? `Error: ${failure}` : "";
}

export function isFinal(news) {
  return ["stopped", "finished"].includes(news?.state);
}

export function report(news, connected) {
  const over = !connected || news?.ended;
  const final = isFinal(news);
  const unsure = !final && (over || !news?.rig || news.silent);
  const state = (unsure ? "" : news.state) || "unknown";
  const notes = [unsure ? "" : reason(news)];
  const work = news?.commissioning;
  if (over) {
    notes.push(news?.ended ? "The scope has ended." : "The scope does not answer.");
    notes.push("This is the last that it saw.");
  } else if (unsure && !news.rig) {
    notes.push("Waiting for a rig.");
  } else if (unsure) {
    const waits = work && !work.outcome && news.rig.lock_step;
    notes.push(`The rig has fallen silent${waits ? ", as a simulation does during a fit" : ""}.`);
  }
  if (!over && news.elsewhere.length) {
    notes.push(`For another rig, give ddeso watch its --namespace: ${news.elsewhere.join(", ")}`);
  }
  if (news) notes.push(error(news));
  tell("state", state, final && news.requested ? "" : state);
  tell("notice", notes.filter(Boolean).join(" "));
  tell("progress", work ? progress(work, final, over) : "", work?.outcome);
  byId("stop").disabled = Boolean(news?.ended);
  if (!news) return;
  tell("namespace", news.namespace || "without ROS");
  tell("compensation", news.compensation || "–");
  tell("missed", deadlines(news));
}
