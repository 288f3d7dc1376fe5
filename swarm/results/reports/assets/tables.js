// Long tables, shown a page at a time. Cells are only ever set as text.
"use strict";

const PAGE_ROWS = 200;

/** Returns a function that shows rows. `cells` gives a row's texts, and `bad` marks it. */
function pagedTable(id, noun, cells, bad) {
  const body = byId(id).querySelector("tbody");
  const more = byId(`${id}-more`);
  let rows = [];

  function extend() {
    for (const row of rows.slice(body.rows.length, body.rows.length + PAGE_ROWS)) {
      const line = body.insertRow();
      line.classList.toggle("bad", bad(row));
      for (const text of cells(row)) line.insertCell().textContent = text;
    }
    const [shown, total] = [body.rows.length, rows.length].map((n) => n.toLocaleString("en"));
    byId(`${id}-count`).textContent = rows.length
      ? `Showing ${shown} of ${total} ${noun}.`
      : `No ${noun} match.`;
    more.hidden = body.rows.length === rows.length;
  }

  more.addEventListener("click", extend);
  return (matching) => {
    rows = matching;
    body.replaceChildren();
    byId(id).scrollTop = 0;
    extend();
  };
}
