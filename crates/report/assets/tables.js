for (const box of document.querySelectorAll(".table")) {
  const body = box.querySelector("tbody");
  if (!body) continue;
  box.querySelector("input")?.addEventListener("input", (event) => {
    const wanted = event.target.value.toLowerCase();
    for (const row of body.rows) row.hidden = !row.textContent.toLowerCase().includes(wanted);
  });
  const headings = [...box.querySelectorAll("th")];
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const isNumber = heading.classList.contains("n");
    const before = heading.getAttribute("aria-sort");
    const sign = (before ? before === "descending" : !isNumber) ? 1 : -1;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = (a, b) => {
      if (!isNumber) return sign * a.textContent.localeCompare(b.textContent);
      // Unknown values go last in either direction.
      if (!a.dataset.v || !b.dataset.v) return !a.dataset.v - !b.dataset.v;
      return sign * (a.dataset.v - b.dataset.v);
    };
    body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column])));
  }));
}
