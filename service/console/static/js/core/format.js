// Numbers and times as a planner reads them. Figures follow a drag, so they are rounded here, and a
// test holds them to the rounding of the printed pages.

const formats = new Map();

function figures(value, count) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-6 || size >= 1e15)) return value.toExponential(1);
  if (!formats.has(count)) {
    formats.set(count, new Intl.NumberFormat("en", { maximumSignificantDigits: count }));
  }
  return formats.get(count).format(value + 0);
}

/** Four figures, or the whole number if that is longer. */
export const amount = (value) =>
  figures(value, Math.abs(value) < 1e4 ? 4 : String(Math.round(Math.abs(value))).length);

/** Four figures, and more near 100%, so that only certainty reads as certainty. */
export function percent(rate) {
  if (rate > 0 && rate < 1e-5) return "<0.001%";
  let count = 4;
  while (rate < 1 - 1e-9 && Number((100 * rate).toPrecision(count)) >= 100) count += 1;
  return `${figures(100 * rate, count)}%`;
}

/** A difference between two rates. */
export const points = (change) => `${Number((100 * change).toFixed(2))} points`;

export const minutes = (wait) =>
  wait == null ? "no end" : wait > 0 && wait < 0.01 ? "under 0.01 min" : `${figures(wait, 3)} min`;

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
/** For an axis. */
export const short = (value) =>
  value >= 1e4 && value < 1e15 ? compact.format(value) : amount(value);

export const signed = (value, format) => (value < 0 ? "−" : "+") + format(Math.abs(value));

export const count = (n, noun, plural = `${noun}s`) => `${amount(n)} ${n === 1 ? noun : plural}`;

export const round = (value, digits) => Number(value.toPrecision(digits));

/** For a bound, or a budget that must be enough. */
export function roundUp(value, digits) {
  const near = round(value, digits);
  if (near >= value * (1 - 1e-12)) return near;
  return round(near + 10 ** (Math.floor(Math.log10(value)) + 1 - digits), digits);
}

export function duration(seconds) {
  if (seconds < 1) return `${Math.max(1, Math.round(1000 * seconds))} ms`;
  return seconds < 120 ? `${figures(seconds, 3)} s` : `${figures(seconds / 60, 2)} min`;
}

const clock = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
export const moment = (text) => clock.format(new Date(text));

const GROUPED = /^[+-]?[1-9]\d{0,2}([,.'’\s])\d{3}(\1\d{3})*([.,]\d+)?$/;

/** Without thousands marks that can be nothing else, as in "1,200,000" and "1 500". */
function ungrouped(text) {
  const [, mark, again, decimals] = GROUPED.exec(text) ?? [];
  const sure = mark && decimals?.[0] !== mark && (again || decimals || !",.".includes(mark));
  return sure ? text.replaceAll(mark, "") : text;
}

/**
 * The number that was typed, or NaN. A decimal comma is taken too, but not where it could
 * as well be a thousands mark: "1,500" is refused.
 */
export function parseNumber(text) {
  const plain = ungrouped(text.trim().replace("−", "-"));
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(plain)) return NaN;
  if (!/^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(plain)) return NaN;
  const value = Number(plain.replace(",", "."));
  return Number.isFinite(value) ? value : NaN;
}

const SIZES = { k: 1e3, m: 1e6, million: 1e6, bn: 1e9, billion: 1e9 };

/** For a year's money or containers, where "400,000" has one meaning, and "9m" is nine million. */
export function parseLarge(text) {
  const [, number, size] = /^(.*?)\s*(k|m|million|bn|billion)?$/is.exec(text.trim());
  if (size) return round(parseNumber(number) * SIZES[size.toLowerCase()], 15);
  return parseNumber(number.replace(/^([+−-]?[1-9]\d{0,2})[.,](\d{3})$/, "$1$2"));
}

/** What `parseLarge` reads back as the same number. */
export const large = (value) =>
  Number.isInteger(value) ? value.toLocaleString("en") : `${value}`.replace(/\.\d{3}$/, "$&0");

export const parsePercent = (text) => round(parseNumber(text.replace(/%\s*$/, "")) / 100, 15);

export const NOT_A_NUMBER = "Type a number such as 1500 or 0.75, with no thousands mark.";
