// Keeps live pages current, and sends forms without leaving the page. Every page works without it.
"use strict";

// Puts the part `id` of the page that `response` holds in place of ours.
async function swap(id, response) {
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const [ours, theirs] = [document, page].map((each) => each.getElementById(id));
  if (!theirs) throw new Error((page.getElementById("main") ?? page.body).textContent || response.statusText);
  if (ours.outerHTML === theirs.outerHTML) return;
  const scrolled = [...ours.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  ours.replaceWith(theirs);
  theirs.querySelectorAll(".scroll").forEach((box, index) => (box.scrollLeft = scrolled[index] ?? 0));
}

async function reach(id, url, options) {
  try {
    await swap(id, await fetch(url, options));
    document.body.classList.remove("offline");
  } catch (error) {
    const why = error instanceof TypeError ? "the coordinator did not answer" : error.message;
    document.getElementById("offline").textContent = `This page may be out of date: ${why}`;
    document.body.classList.add("offline");
  }
}

async function refresh() {
  const isLive = document.getElementById("main").hasAttribute("data-live");
  if (isLive && !document.hidden && document.getSelection().isCollapsed) await reach("main", location.href);
  setTimeout(refresh, 2000);
}
setTimeout(refresh, 2000);

document.addEventListener("submit", async (event) => {
  const form = event.target;
  const id = form.dataset.fills;
  if (!id) return;
  event.preventDefault();
  const body = new URLSearchParams(new FormData(form, event.submitter));
  const wait = (busy) => {
    document.getElementById(id).setAttribute("aria-busy", busy);
    form.querySelectorAll("button").forEach((button) => (button.disabled = busy));
  };
  wait(true);
  await reach(id, form.getAttribute("action"), { method: "POST", body });
  wait(false);
});

document.addEventListener("change", async ({ target }) => {
  if ("submits" in target.dataset) target.form.submit();
  if (target.dataset.loads && target.files[0]) {
    target.form.elements[target.dataset.loads].value = await target.files[0].text();
  }
});
