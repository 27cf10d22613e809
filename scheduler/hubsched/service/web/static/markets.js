import { card } from "./cards.js";
import { button, byId, element, fill } from "./dom.js";
import { call } from "./token.js";

export function showMarkets({ markets }) {
  byId("trading").hidden = !markets.length;
  fill(byId("markets"), markets, (all) => all.map(marketCard));
}

function marketCard({ bids, ...figures }) {
  const node = card(figures);
  if (bids) node.append(button("Download bids", "plain", () => download(bids)));
  return node;
}

// A plain link could not send the token.
async function download(bids) {
  const response = await call(`api/v1/bids.csv?${new URLSearchParams(bids)}`).catch(() => null);
  const problem = element("p", "alarm critical", "The bids could not be fetched.");
  byId("download-outcome").replaceChildren(response?.ok ? "" : problem);
  if (!response?.ok) return;
  const href = URL.createObjectURL(await response.blob());
  Object.assign(element("a", ""), { href, download: `bids-${bids.day}.csv` }).click();
  URL.revokeObjectURL(href);
}
