// Runs inside a page at desktop width for check_pages.py: lines of code or output that do not fit.
() => {
  document.querySelectorAll("article details").forEach((fold) => (fold.open = true));
  const faults = [];
  for (const block of document.querySelectorAll("article pre")) {
    const wraps = getComputedStyle(block).whiteSpace === "pre-wrap";
    block.style.whiteSpace = "pre";
    block.style.overflowX = "auto";
    if (block.scrollWidth > block.clientWidth + 1) {
      const longest = block.textContent.split("\n").reduce((a, b) => (b.length > a.length ? b : a));
      faults.push(`a line ${wraps ? "wraps" : "is cut off"}: ${longest.trim().slice(0, 90)}`);
    }
  }
  return faults;
}
