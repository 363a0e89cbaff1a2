// The supervisor's switch for each sensor, which sends every gate to its fall-back.

import * as api from "../core/api.js";
import { wordsOf } from "../core/detection.js";
import { fill, h, refill } from "../core/dom.js";
import { moment } from "../core/format.js";
import { Money } from "../core/money.js";
import * as session from "../core/session.js";
import { sentence } from "../core/wording.js";
import { inBrief } from "../policy/deploy.js";
import { badge } from "../policy/versions.js";
import { button } from "../ui/controls.js";
import { card, footnote, notice, table } from "../ui/parts.js";
import { printPage } from "../ui/print.js";

export class OutageSwitch {
  /** What is down now, for the top of the page. */
  notice = h("div", { class: "stack" });
  #switches = h("div", { class: "stack" });
  #state = null;

  /** `live` is the live version, and `loading` a promise of a policy that knows the sensors. */
  constructor(live, loading, signal) {
    Object.assign(this, { live, loading, signal, path: `deployments/${live.name}/outages` });
    const about = "While a sensor is marked down, no container is sent to it.";
    this.card = card({ title: "Sensors", about }, this.#switches);
  }

  async refresh() {
    await this.#show(await api.get(this.path, { signal: this.signal }));
  }

  /** Changes this one sensor alone, whatever another supervisor has done since the page was drawn. */
  async set(sensor, isDown) {
    const { down } = await api.get(this.path);
    const others = down.filter((name) => name !== sensor);
    await this.#show(
      await api.put(this.path, { body: { down: isDown ? [...others, sensor] : others } }),
    );
  }

  /** Marks the sensor down, or as working again. */
  button(sensor, attributes) {
    const isDown = this.#state?.down.includes(sensor);
    const label = `Mark ${sensor} as ${isDown ? "working" : "down"}`;
    return session.may("write") && button(label, () => this.set(sensor, !isDown), attributes);
  }

  isDown(sensor) {
    return this.#state?.down.includes(sensor);
  }

  async #show(state) {
    if (JSON.stringify(state) === JSON.stringify(this.#state)) return;
    this.#state = state;
    const { down, fallback, warnings, history } = state;
    const print = () =>
      printPage("policy", `deployments/${this.live.name}/policy`, { down: fallback });
    const lines = [
      `Since ${moment(history[0]?.time ?? 0)}, by ${history[0]?.key}.`,
      fallback && `The fall-back for ${fallback.join(", ")} serves: ${this.#promise(fallback)}.`,
      ...warnings.map((text) => `${sentence(text)}.`),
    ];
    fill(
      this.notice,
      down.length > 0 &&
        notice(
          warnings.length ? "error" : "warning",
          `${down.join(", ")} ${down.length > 1 ? "are" : "is"} down`,
          lines.map((line) => line && h("p", {}, line)),
          fallback && h("div", {}, button("Print the fall-back", print)),
        ),
    );
    this.onChange?.();
    const sensors = (await this.loading).sensors?.map(({ name }) => name) ?? [];
    const columns = [
      {
        title: "Sensor",
        class: "name",
        cell: (name) => [name, down.includes(name) && badge("Down", "failed")],
      },
      {
        title: "If it alone is down",
        class: "small",
        cell: (name) => this.#promise([name]) ?? "No fall-back: containers that need it are opened",
      },
      {
        unseen: "Actions",
        class: "tools",
        cell: (name) => this.button(name, { class: "quiet", "data-key": name }),
      },
    ];
    const past = ({ time, key, down: own, note }) =>
      footnote(
        `${moment(time)}, by ${key}: ${own.length ? `${own.join(", ")} down` : "all working"}`,
        note && ` (${note})`,
      );
    refill(
      this.#switches,
      table(columns, [...new Set([...sensors, ...down])], { isWide: true }),
      history.length > 0 && h("details", {}, h("summary", {}, "Latest changes"), history.map(past)),
    );
  }

  #promise(down) {
    const { metrics } = this.live;
    const isSame = (own) =>
      own.down.length === down.length && down.every((name) => own.down.includes(name));
    const own = metrics.outages?.find(isSame);
    return (
      own &&
      inBrief(
        {
          ...own,
          yearly: metrics.yearly && { ...metrics.yearly, cost: own.cost * Money.of(metrics).scale },
        },
        wordsOf(metrics),
      )
    );
  }
}
