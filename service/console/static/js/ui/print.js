// Opening one of the API's pages in a tab of its own, to print or to save.

import * as api from "../core/api.js";
import { save } from "./downloads.js";

// A browser takes minutes to lay a larger page out for printing.
const MOST_BYTES = 2_000_000;

/** Call it within the click, or the browser blocks the tab. A page that gets no tab is saved. */
export async function printPage(name, path, query) {
  const tab = open();
  try {
    const blob = await (await api.fetchFile(path, { query: { ...query, format: "html" } })).blob();
    if (!tab || blob.size > MOST_BYTES) {
      tab?.close();
      save(blob, `${name}.html`);
      return;
    }
    tab.location = URL.createObjectURL(blob);
    printOnceLoaded(tab);
  } catch (error) {
    tab?.close();
    throw error;
  }
}

/** The page runs no script of its own, and a listener does not outlive the tab's first document. */
function printOnceLoaded(tab) {
  if (tab.closed) return;
  if (tab.location.protocol === "blob:" && tab.document.readyState === "complete") tab.print();
  else setTimeout(() => printOnceLoaded(tab), 50);
}
