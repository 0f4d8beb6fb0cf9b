// The first screen's list of units, and the worklist with its sorting, search and pages.

const FIRST_UNITS = 5;
const ROWS_A_PAGE = 50;
const LARGEST_FIRST = new Set(["risk", "saving"]);

const severalFleets = Object.keys(report.ageUnits).length > 1;
const naturally = new Intl.Collator("en", { numeric: true }).compare;
const listing = { key: "rank", direction: 1, page: 0, actions: new Set() };

report.rows.forEach((row, number) => {
  row.rank = number + 1;
  row.words = [row.unit, row.fleet, row.action, row.status, row.mode, row.why, row.change].join(" ").toLowerCase();
});

function sortValue(row, key) {
  if (key === "action") return report.actions.indexOf(row.action);
  return Array.isArray(row[key]) ? row[key][0] : row[key];
}

/** Empty values come last whichever way a column is sorted. */
function inOrder(one, other) {
  const [a, b] = [sortValue(one, listing.key), sortValue(other, listing.key)];
  if (a === null || b === null) return (a === null) - (b === null);
  return listing.direction * (typeof a === "number" && typeof b === "number" ? a - b : naturally(a, b));
}

function matchingRows() {
  const words = find("#search").value.toLowerCase().split(/\s+/);
  const fleet = find("#fleet").value;
  return report.rows.filter(
    (row) =>
      (!fleet || row.fleet === fleet) &&
      (!listing.actions.size || listing.actions.has(row.action)) &&
      words.every((word) => row.words.includes(word)),
  );
}

function figureCell(row, key, label) {
  const [, value, detail] = row[key];
  const cell = element(`td.${key}`, value && [element("span", value), element("small", detail)]);
  cell.dataset.label = label;
  return cell;
}

function tableRow(row) {
  const risk = figureCell(row, "risk", "Risk");
  if (row.risk[0] !== null) {
    const meter = element("span.meter");
    meter.style.setProperty("--share", row.risk[0]);
    find("span", risk).append(meter);
  }
  const doubt = row.status !== "ok" && element("span.tag", row.status.replace("_", " "));
  return element(
    "tr",
    element("td.rank", row.rank.toLocaleString("en")),
    element("td.unit", unitLink(row), severalFleets && element("small", row.fleet)),
    element("td.action", pill(row.action), element("small", row.change)),
    figureCell(row, "life", "Remaining life"),
    risk,
    figureCell(row, "due", "Replace"),
    figureCell(row, "saving", "Saving"),
    element("td.why", doubt, doubt && " ", row.why),
  );
}

function showWorklist(page = 0) {
  const rows = matchingRows().sort(inOrder);
  const [start, stop] = [page * ROWS_A_PAGE, Math.min((page + 1) * ROWS_A_PAGE, rows.length)];
  const [first, last, total] = [start + 1, stop, rows.length].map((number) => number.toLocaleString("en"));
  listing.page = page;
  find("#worklist tbody").replaceChildren(...rows.slice(start, stop).map(tableRow));
  find("#shown").textContent = rows.length ? `${first} to ${last} of ${total}` : "No unit matches.";
  find("#previous").disabled = start === 0;
  find("#next").disabled = stop === rows.length;
  for (const button of findAll("#worklist th button")) {
    const order = listing.direction > 0 ? "ascending" : "descending";
    button.parentNode.setAttribute("aria-sort", button.dataset.key === listing.key ? order : "none");
  }
}

function showFirstUnits() {
  const items = report.rows.slice(0, FIRST_UNITS).map((row) =>
    element(
      "li",
      pill(row.action),
      element("div", element("b", unitLink(row)), severalFleets && element("span.muted", ` ${row.fleet}`), element("p", row.why)),
      element("div.figure", element("b", row.life[1]), element("small", row.life[2])),
    ),
  );
  find("#first").replaceChildren(...(items.length ? items : [element("p.note", "No unit is on the worklist.")]));
}

function listenToWorklist() {
  for (const button of findAll("#worklist th button")) {
    button.addEventListener("click", () => {
      const { key } = button.dataset;
      listing.direction = key === listing.key ? -listing.direction : LARGEST_FIRST.has(key) ? -1 : 1;
      listing.key = key;
      showWorklist();
    });
  }
  for (const button of findAll("#actions button")) {
    button.addEventListener("click", () => {
      const { action } = button.dataset;
      if (!listing.actions.delete(action)) listing.actions.add(action);
      button.setAttribute("aria-pressed", listing.actions.has(action));
      showWorklist();
    });
  }
  for (const [id, step] of [["#previous", -1], ["#next", 1]]) {
    find(id).addEventListener("click", () => {
      showWorklist(listing.page + step);
      find("#worklist-title").scrollIntoView();
    });
  }
  for (const id of ["#search", "#fleet"]) find(id).addEventListener("input", () => showWorklist());
}
