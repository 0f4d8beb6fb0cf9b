// Which view the address names, and how old the scores are by the reader's own clock.

const SPANS = [["day", 86400], ["hour", 3600], ["minute", 60]];
let worklistScroll = 0;

function tellAges() {
  const inWords = new Intl.RelativeTimeFormat("en");
  for (const time of findAll("time")) {
    const seconds = (Date.now() - Date.parse(time.dateTime)) / 1000;
    const span = SPANS.find(([, length]) => seconds >= length);
    const ago = span ? inWords.format(-Math.floor(seconds / span[1]), span[0]) : "just now";
    const overdue = Date.now() > Date.parse(time.dataset.overdue) && element("b.overdue", " Overdue");
    time.parentNode.replaceChildren(time, " ", element("span.muted.ago", `(${ago})`, overdue));
  }
}

function address() {
  try {
    return location.hash.split("/").slice(1).map(decodeURIComponent);
  } catch {
    return []; // A link that was cut short in an email.
  }
}

async function showFleet(view) {
  for (const figure of findAll("script.figure", view)) await draw(figure.nextElementSibling, JSON.parse(figure.textContent));
}

async function route() {
  const [kind, fleet, unit] = address();
  const overview = find("#overview");
  const ofFleet = findAll(".view[data-fleet]").find((view) => kind === "fleet" && view.dataset.fleet === fleet);
  const view = kind === "unit" ? find("#unit") : (ofFleet ?? overview);
  if (!overview.hidden) worklistScroll = scrollY;
  for (const each of findAll(".view")) each.hidden = each !== view;
  for (const tab of findAll("header nav a")) {
    tab.setAttribute("aria-current", tab.dataset.fleet === ofFleet?.dataset.fleet ? "page" : "false");
  }
  scrollTo(0, view === overview ? worklistScroll : 0);
  view.setAttribute("aria-busy", true);
  if (ofFleet) await showFleet(view);
  if (kind === "unit") await showUnit(report.rows.find((row) => row.fleet === fleet && row.unit === unit));
  view.setAttribute("aria-busy", false);
}

showFirstUnits();
listenToWorklist();
showWorklist();
tellAges();
setInterval(tellAges, 60_000);
addEventListener("hashchange", route);
route();
