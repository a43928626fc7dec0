const table = document.getElementById("overview");
const body = table.tBodies[0], rows = [...body.rows], headings = [...table.tHead.rows[0].cells];
const names = new Intl.Collator("en", { numeric: true });

function sortBy(column, rising) {
  const way = rising ? 1 : -1, value = row => parseFloat(row.cells[column].dataset.value);
  // Rows with no figure come last either way.
  const byNumber = (a, b) => isNaN(value(a)) - isNaN(value(b)) || way * (value(a) - value(b)) || 0;
  const byName = (a, b) => way * names.compare(a.cells[0].textContent, b.cells[0].textContent);
  body.replaceChildren(...[...rows].sort(column ? byNumber : byName));
  headings.forEach(heading => heading.removeAttribute("aria-sort"));
  headings[column].setAttribute("aria-sort", rising ? "ascending" : "descending");
}

headings.forEach((heading, column) => {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  heading.append(button);
  button.addEventListener("click", () => {
    const now = heading.getAttribute("aria-sort");
    sortBy(column, now ? now === "descending" : !column || "rising" in heading.dataset);
  });
});

document.getElementById("find").addEventListener("input", event => {
  const wanted = event.target.value.trim().toLowerCase();
  rows.forEach(row => { row.hidden = !row.cells[0].textContent.toLowerCase().includes(wanted); });
});
document.querySelector(".tools").hidden = false;
