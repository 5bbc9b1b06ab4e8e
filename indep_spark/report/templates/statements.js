(() => {
  const FIRST = 25, STEP = 200;
  const byId = (id) => document.getElementById(id);
  const { names, rows } = JSON.parse(byId("listing").textContent);
  let shown = FIRST;

  function element(tag, className, ...children) {
    const made = document.createElement(tag);
    made.className = className;
    made.append(...children);  // strings become text, never markup
    return made;
  }

  function side(columns, chosen) {
    const nodes = columns.flatMap((c) => [", ", c === chosen ? element("b", "", names[c]) : names[c]]);
    return element("span", "block", ...nodes.slice(1));
  }

  function line([left, right, combinations, of, ratio, inCover, condition], rank, chosen) {
    const numbers = [rank.toLocaleString("en"), combinations, of, ratio].map((n) => element("td", "n", n));
    const sides = element("td", "", side(left, chosen), " ", element("span", "sign", "⊥"), " ", side(right, chosen));
    if (condition) sides.append(" ", element("span", "soft", condition));
    return element("tr", "", ...numbers, sides, element("td", "n soft", inCover ? "cover" : ""));
  }

  function draw() {
    const chosen = byId("column").value === "" ? null : Number(byId("column").value);
    const coverOnly = byId("cover").checked;
    const matching = [...rows.keys()].filter((index) => {
      const [left, right, , , , inCover] = rows[index];
      return (inCover || !coverOnly) && (chosen === null || left.includes(chosen) || right.includes(chosen));
    });
    const visible = matching.slice(0, shown);
    byId("statements").replaceChildren(...visible.map((index) => line(rows[index], index + 1, chosen)));
    byId("count").textContent = `Showing ${visible.length.toLocaleString("en")} of ${matching.length.toLocaleString("en")}`;
    byId("more").hidden = visible.length === matching.length;
  }

  for (const id of ["column", "cover"]) byId(id).addEventListener("change", () => { shown = FIRST; draw(); });
  byId("more").addEventListener("click", () => { shown += STEP; draw(); });
  draw();
})();
