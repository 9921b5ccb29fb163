// Choose the schemes that the tables, the plots and the sections show. The scorecard says which there are.
(() => {
  const card = document.querySelector("#scorecard table"), rows = card ? [...card.tBodies[0].rows] : [];
  if (rows.length < 4) return;
  const headings = [...card.tHead.rows[0].cells].map((cell) => cell.textContent);
  const add = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));
  const bar = add(document.querySelector("nav"), "div", { className: "picker" });
  const filters = ["Family", "Verdict"].filter((name) => headings.includes(name)).map((name) => {
    const of = (row) => row.cells[headings.indexOf(name)].textContent;
    const select = add(bar, "select", { ariaLabel: name });
    select.add(new Option(`Any ${name.toLowerCase()}`, ""));
    for (const value of new Set(rows.map(of))) select.add(new Option(value, value));
    return (row) => !select.value || select.value === of(row);
  });
  const menu = add(bar, "details"), summary = add(menu, "summary"), list = add(menu, "div");
  const boxes = rows.map((row) => {
    const label = add(list, "label"), box = add(label, "input", { type: "checkbox" });
    label.append(row.cells[0].textContent);
    return box;
  });
  const update = () => {
    const isAnyPicked = boxes.some((box) => box.checked);
    const kept = rows.filter((row, n) => (boxes[n].checked || !isAnyPicked) && filters.every((test) => test(row)));
    const shown = new Set(kept.map((row) => row.dataset.scheme));
    for (const each of document.querySelectorAll("[data-scheme]")) each.classList.toggle("off", !shown.has(each.dataset.scheme));
    const text = (row, heading) => row.cells[headings.indexOf(heading)]?.textContent;
    relabel(kept.map((row) => ({ anchor: row.dataset.scheme, name: text(row, "Scheme"), family: text(row, "Family") })));
    summary.textContent = `Pick schemes (${shown.size} of ${rows.length})`;
  };
  add(list, "button", { type: "button", textContent: "Clear", onclick: () => { boxes.forEach((box) => (box.checked = false)); update(); } });
  bar.addEventListener("change", update);
  addEventListener("click", (event) => (menu.open &&= menu.contains(event.target)));
  update();
})();

// A link to a folded section opens it.
const unfold = () => document.getElementById(location.hash.slice(1))?.querySelector(":scope > details.part")?.setAttribute("open", "");
addEventListener("hashchange", unfold);
unfold();
