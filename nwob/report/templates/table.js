// The table of sites: sorted, searched, and shown a page at a time.

// Every text from a user's file goes into the page through this, as text.
function element(tag, content = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[content].flat().filter((part) => part !== null && part !== undefined && part !== false));
  return made;
}

const percent = (share) => `${Math.round(100 * share)}%`;
const amount = (value) => value.toLocaleString("en", Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
const folded = (text) => text.toLowerCase().normalize("NFD").replace(/\p{M}/gu, "").replaceAll("ł", "l");
// "lte800, lte1800" as "lte800, 1800".
const briefly = (bands) => bands.replace(/(?<=\b(\w+?)\d{3,}), \1(?=\d{3,}\b)/g, ", ");
const placeOf = (sites, at) => [sites.town[at], sites.address[at]].filter(Boolean).join(", ");

function siteTable(onChoose) {
  const PAGE = 15;
  const MOST_PRINTED = 1000;
  const [head, body, search, filter, status, more] = ["#sites thead", "#sites tbody", "#search", "#filter", "#count", "#more"].map(
    (selector) => document.querySelector(selector),
  );
  const collator = new Intl.Collator(undefined, { numeric: true });
  let sites, columns, texts, rows, order, limit, chosen;

  function columnsOf() {
    const plain = (key, label, show) => sites[key] && { label, value: (at) => sites[key][at], show };
    const decision = (at) => (sites.indispensable?.[at] ? "keep, indispensable" : sites.decision[at]);
    return [
      { label: "Site", value: (at) => at, show: String },
      { label: "Decision", value: decision, kind: (at) => sites.decision[at] },
      plain("wave", "Wave", String),
      plain("safe_up_to", "Not needed up to", (factor) => `${factor}×`),
      plain("safe_years", "Years", amount),
      plain("region", "Region"),
      { label: "Address", value: (at) => placeOf(sites, at) || `${sites.lat[at].toFixed(5)}, ${sites.lon[at].toFixed(5)}` },
      plain("owners", "Owners"),
      { label: "Bands before", value: (at) => briefly(sites.bands_before[at]) },
      { label: "Bands after", value: (at) => briefly(sites.bands_after[at]) },
      plain("load_before", "Load before", percent),
      plain("load", "Load after", percent),
      plain("area_lost_km2", "km² lost without it", amount),
      plain("demand_lost", "Demand lost without it", amount),
      plain("traffic_lost_mbps", "Mbit/s lost without it", amount),
    ].filter(Boolean);
  }

  function rowOf(at) {
    const cells = columns.map(({ value, show, kind }) => {
      const own = value(at);
      return element("td", own === null ? "" : show ? show(own) : own, { className: show ? "number" : kind?.(at) || "" });
    });
    const row = element("tr", cells, { tabIndex: 0, title: sites.why?.[at] || "", className: at === chosen ? "chosen" : "" });
    row.onclick = () => onChoose(at);
    row.onkeydown = (event) => event.key === "Enter" && onChoose(at);
    return row;
  }

  function draw(most = limit) {
    const shown = rows.slice(0, most);
    if (chosen !== undefined && !shown.includes(chosen)) shown.unshift(chosen);
    body.replaceChildren(...shown.map(rowOf));
    const [all, found] = [texts.length, rows.length].map((count) => count.toLocaleString("en"));
    const start = rows.length > most ? `The first ${most.toLocaleString("en")} of ` : "";
    status.textContent = start + (rows.length < texts.length ? `${found} found among ${all} sites` : `${all} sites`);
    more.hidden = rows.length <= most;
  }

  function refresh() {
    const words = folded(search.value).split(/\s+/).filter(Boolean);
    const wanted = (at) => !filter.value || (filter.value === "indispensable" ? sites.indispensable?.[at] : sites.decision[at] === filter.value);
    const values = texts.map((_, at) => columns[order.column].value(at));
    const compare = columns[order.column].show ? (a, b) => a - b : collator.compare;
    const isEmpty = (at) => values[at] === null || values[at] === "";
    rows = [...texts.keys()].filter((at) => wanted(at) && words.every((word) => texts[at].includes(word)));
    rows.sort((a, b) => isEmpty(a) - isEmpty(b) || order.sign * compare(values[a], values[b]));
    head.querySelectorAll("th").forEach((cell, at) => {
      cell.setAttribute("aria-sort", at !== order.column ? "none" : order.sign > 0 ? "ascending" : "descending");
    });
    [limit, chosen] = [PAGE, undefined];
    draw();
  }

  function heading({ label, show }, column) {
    const onclick = () => {
      order = { column, sign: order.column === column ? -order.sign : show && column ? -1 : 1 };
      refresh();
    };
    return element("th", element("button", label, { onclick }), { className: show ? "number" : "" });
  }

  search.oninput = filter.onchange = refresh;
  more.onclick = () => draw((limit += 200));
  addEventListener("beforeprint", () => draw(MOST_PRINTED));
  addEventListener("afterprint", () => draw());
  return {
    load(data) {
      sites = data.sites;
      columns = columnsOf();
      const searched = ["decision", "region", "town", "address", "owners", "bands_before", "site_id", "station_ids"];
      texts = sites.lat.map((_, at) => folded([at, ...searched.map((key) => sites[key]?.[at])].join(" ")));
      order = sites.why ? { column: columns.length - 1, sign: -1 } : { column: 0, sign: 1 };
      if (sites.wave) order = { column: columns.findIndex(({ label }) => label === "Wave"), sign: 1 };
      head.replaceChildren(element("tr", columns.map(heading)));
      document.querySelector("#choice").textContent = data.choice;
      refresh();
    },
    mark(at) {
      chosen = at;
      draw();
    },
  };
}
