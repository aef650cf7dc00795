// The panels: a row for each agent, the checks, the alarms, and the orders with their receipts.

import { $, DASH, clock, copyOf, count, figure, listed, say, span } from "./text.js";

export const CROWD = 12; // A larger team does not fit on the screen.
const LOW_BATTERY = 0.25;
const HISTORY = 200;
const ASK_FIRST = {
  home: "This ends the survey, and cannot be undone.",
  release: "A boat that is released no longer holds station, and drifts.",
  stop: "This ends its part in the mission at once, and a boat then drifts.",
};

export class Team {
  chosen = null;
  #mission; #post; #redraw; #rows = new Map(); #refusal = null; #sent = null; #listed = new Map();

  /** `post(path, body)` asks the console for something; `redraw()` shows the last state again. */
  constructor(mission, post, redraw) {
    [this.#mission, this.#post, this.#redraw] = [mission, post, redraw];
    this.#addButtons($("#orders .buttons"), null);
    for (const agent of mission.agents) {
      const row = copyOf("#agent").firstElementChild;
      row.className = agent.robot ? "robot" : "node";
      row.dataset.agent = agent.name;
      say($(".badge", row), agent.robot ? `${agent.number}` : "");
      $(".badge", row).style.setProperty("--colour", agent.colour);
      say($(".name", row), agent.name);
      $(".brief", row).onclick = () => this.choose(agent.name);
      if (agent.robot) this.#addButtons($(".buttons", row), agent.name);
      this.#rows.set(agent.name, row);
      $("#team").append(row);
    }
  }

  choose(name) {
    this.chosen = this.chosen === name ? null : name;
    this.#redraw();
    this.#rows.get(this.chosen)?.scrollIntoView({ block: "nearest" });
  }

  /** Orders are offered whenever a recorder runs, also while an earlier moment is shown. */
  show(state) {
    for (const agent of state.agents) this.#showAgent(agent, state.running);
    this.#showTally(state.agents.slice(0, this.#mission.robots));
    if (this.#mission.robots > CROWD) this.#sortRows(state.agents);
    this.#showChecks(state);
    this.#showAlarms(state.alarms);
    $("#orders").hidden = !state.running;
    this.#showReceipt(state.orders);
  }

  #addButtons(parent, robot) {
    parent.append(copyOf("#buttons"));
    for (const button of parent.children) button.onclick = () => this.#order(button.dataset.order, robot);
  }

  async #order(order, robot) {
    const question = `${order[0].toUpperCase()}${order.slice(1)}: ${robot ?? "all robots"}?`;
    if (ASK_FIRST[order] && !confirm(`${question}\n\n${ASK_FIRST[order]}`)) return;
    [this.#refusal, this.#sent] = [null, { order, serial: Infinity }];
    this.#redraw();
    try {
      this.#sent = { order, ...(await this.#post("api/order", { order, robots: robot ? [robot] : [] })) };
    } catch (error) {
      [this.#refusal, this.#sent] = [`${order}: ${error.message}`, null];
    }
    this.#redraw();
  }

  #showAgent(agent, running) {
    const row = this.#rows.get(agent.name);
    const chosen = agent.name === this.chosen;
    row.classList.toggle("lost", agent.lost);
    row.classList.toggle("chosen", chosen);
    $(".brief button", row).setAttribute("aria-expanded", chosen);
    say($(".state", row), agent.state, agent.lost);
    say($(".link", row), span(agent.link_age), agent.link_age > this.#mission.timeout);
    const battery = agent.battery === null ? DASH : `${Math.round(100 * agent.battery)}%`;
    say($(".battery", row), battery, agent.battery !== null && agent.battery < LOW_BATTERY);
    say($(".reading", row), figure(agent.reading, 4));
    say($(".trouble td", row), agent.troubles.join("\n"));
    $(".trouble", row).hidden = !agent.troubles.length;
    $(".own", row).hidden = !(chosen && running && row.matches(".robot"));
  }

  /** For a team too large to see at once. */
  #showTally(robots) {
    const states = robots.map((robot) => robot.state).filter(Boolean);
    const parts = [...new Set(states)].sort().map((one) => `${states.filter((state) => state === one).length} ${one}`);
    const troubled = robots.filter((robot) => robot.troubles.length).map((robot) => robot.name);
    if (troubled.length) parts.push(`in trouble: ${listed(troubled)}`);
    say($("#tally"), parts.join(" · "), troubled.length > 0);
  }

  /** Those in trouble come first. Rows stay put while one is open, so that a tap hits the intended row. */
  #sortRows(agents) {
    const calm = (agent) => !(agent.lost || agent.troubles.length);
    const rows = [...agents].sort((a, b) => calm(a) - calm(b)).map((agent) => this.#rows.get(agent.name));
    const table = $("#team");
    if (!this.chosen && rows.some((row, index) => row !== table.tBodies[index])) table.append(...rows);
  }

  #showChecks({ phase, agents }) {
    $("#checks").hidden = phase !== "waiting";
    if (phase !== "waiting") return;
    const named = (some) => listed(some.map((agent) => agent.name));
    const unheard = agents.filter((agent) => agent.link_age === null || agent.lost);
    const lines = [[unheard.length, unheard.length ? `link: no contact with ${named(unheard)}` : "link"]];
    for (const check of new Set(agents.flatMap((agent) => Object.keys(agent.checks)))) {
      const failing = agents.filter((agent) => agent.checks[check]);
      lines.push([failing.length, failing.length ? `${check}: ${named(failing)}` : check]);
    }
    const passed = lines.filter(([failures]) => !failures).map(([, text]) => `✓ ${text}`).join("   ");
    const items = [...lines.filter(([failures]) => failures).map(([, text]) => [`✗ ${text}`, true]), [passed, false]];
    $("#checks ul").replaceChildren(...items.map(([text, bad]) => {
      const item = document.createElement("li");
      say(item, text, bad);
      return item;
    }));
  }

  #showAlarms(alarms) {
    const unseen = alarms.filter((alarm) => !alarm.seen);
    this.#list($("#alarms"), unseen);
    say($("#all-seen"), `Mark all ${unseen.length} as seen`);
    Object.assign($("#all-seen"), { hidden: unseen.length < 4, onclick: () => this.#markSeen(unseen) });
    const seen = alarms.filter((alarm) => alarm.seen);
    this.#list($("#history ul"), seen.slice(-HISTORY));
    say($("#history summary"), `${count(seen.length, "alarm")} seen`);
    $("#history").hidden = !seen.length;
  }

  #markSeen(alarms) {
    this.#post("api/seen", { alarms: alarms.map((alarm) => alarm.number) }).catch((error) => alert(error.message));
  }

  /** Newest first. A list that has not changed is left alone, so that no tap on it is lost. */
  #list(parent, alarms) {
    const content = JSON.stringify(alarms);
    if (this.#listed.get(parent) === content) return;
    this.#listed.set(parent, content);
    parent.replaceChildren(...[...alarms].reverse().map((alarm) => {
      const item = copyOf("#alarm").firstElementChild;
      say($("time", item), clock(alarm.seconds));
      say($("b", item), alarm.agent);
      say($("span", item), alarm.text + (alarm.over ? " (over)" : ""));
      $("button", item).onclick = () => this.#markSeen([alarm]);
      return item;
    }));
  }

  #showReceipt(orders) {
    const receipt = $("#receipt");
    if (this.#refusal) return say(receipt, this.#refusal, true);
    if (this.#sent && !orders.some((order) => order.serial >= this.#sent.serial)) {
      return say(receipt, `${this.#sent.order}: sent, not yet confirmed`, true);
    }
    const last = orders.at(-1);
    if (!last) return say(receipt, "");
    const { order, confirmed, unconfirmed } = last;
    const parts = [];
    if (confirmed.length) parts.push(`confirmed by ${last.team && !unconfirmed.length ? "all" : listed(confirmed)}`);
    if (unconfirmed.length) parts.push(`not yet ${confirmed.length ? "" : "confirmed "}by ${listed(unconfirmed, 3)}`);
    say(receipt, `${order}: ${parts.join("; ")}`, unconfirmed.length > 0);
  }
}
