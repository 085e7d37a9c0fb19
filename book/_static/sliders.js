// A slider's frames are fetched when the reader reaches for it, and not with the page.
for (const type of ["pointerover", "focusin", "input"]) {
  document.addEventListener(type, ({ target }) => {
    const slider = target.closest?.(".ngf-slider > div")?.parentElement;
    for (const frame of slider?.querySelectorAll("img:not([src])") ?? []) {
      frame.src = frame.dataset.src;
    }
  });
}
