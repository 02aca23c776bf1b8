// Runs inside a loaded page for check_pages.py: its faults, and its links and ids.
async () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const faults = [];
  const report = (kind, text) => faults.push(`${kind}: ${text.replace(/\s+/g, " ").slice(0, 90)}`);

  for (const math of all(".math")) {
    if (!math.querySelector("mjx-container")) report("unrendered maths", math.textContent);
  }
  for (const error of all("mjx-merror")) report("MathJax error", error.dataset.mjxError);
  for (const macro of all("mjx-assistive-mml mtext[mathcolor=red]")) {
    report("MathJax error", `unknown command ${macro.textContent}`);
  }
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { parentElement, data } = texts.currentNode;
    const literal = parentElement.closest("pre, code, script, style, .math, mjx-container");
    if (!literal && /\$\$|\$[^\s$\d][^$]*\$|\\[a-zA-Z]{2,}|\\[([]/.test(data)) {
      report("unrendered maths", data);
    }
  }

  for (const image of all("img")) {
    if (!image.naturalWidth) report("broken image", image.getAttribute("src") ?? "");
  }

  const wide = (box) => box.scrollWidth > box.clientWidth + 1;
  if (window.Reveal) {
    // Lay every slide out at once, and wait for the fonts that this calls for.
    for (const section of all(".slides > section")) section.style.display = "block";
    document.body.offsetHeight;
    await document.fonts.ready;
    for (const slide of all(".slide")) {
      const name = `${slide.dataset.number}, ${slide.querySelector("h1, h2").textContent}`;
      const body = slide.querySelector(".body");
      const boxes = [slide, body, ...body.querySelectorAll("pre, div.math")];
      if (boxes.some(wide) || body.scrollHeight > body.clientHeight + 1) {
        report("slide overflows", name);
      }
      for (const image of slide.querySelectorAll("img")) {
        // Neither half the slide's height nor, for a long low figure, three quarters of its width.
        const width = (image.clientHeight * image.naturalWidth) / image.naturalHeight;
        if (image.clientHeight < 360 && width < 960) report("text crowds the figure on slide", name);
      }
    }
  } else {
    // The theme lets the article's own boxes scroll, which a reader feels as the page scrolling.
    for (let box = document.querySelector("article") ?? document.body; box; box = box.parentElement) {
      if (wide(box)) {
        report("sideways overflow", `${box.scrollWidth} pixels in ${box.clientWidth}`);
        break;
      }
    }
  }

  return {
    faults,
    links: all("a[href]").map((link) => link.href).filter((link) => typeof link === "string"),
    ids: all("[id]").map((element) => element.id),
  };
}
