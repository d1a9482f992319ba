const gallery = document.querySelector("main");
const figures = [...document.querySelectorAll("figure")];
const keys = new Map(figures.map(figure => [figure, JSON.parse(figure.dataset.keys)]));
const names = new Intl.Collator(undefined, { numeric: true });

function sortBy(key) {
  const value = figure => keys.get(figure)[key] ?? 0;
  figures.sort((a, b) => value(b) - value(a) || names.compare(a.dataset.name, b.dataset.name));
  gallery.append(...figures);
}

function slide(slider, percent) {
  slider.value = percent;
  slider.parentElement.style.setProperty("--cut", `${percent}%`);
}

document.addEventListener("input", ({ target }) => {
  if (target.id === "order") {
    sortBy(target.value);
  } else if (target.id === "filter") {
    const wanted = target.value.toLowerCase();
    for (const figure of figures) figure.hidden = !figure.textContent.toLowerCase().includes(wanted);
  } else if (target.id === "all") {
    for (const slider of gallery.querySelectorAll("input")) slide(slider, target.value);
  } else {
    slide(target, target.value);
  }
});
