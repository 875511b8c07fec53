// Start the page.

import { wireActions } from "./actions.js";
import { follow } from "./api.js";
import { showHistory } from "./history.js";
import { showPanels, wirePanels } from "./panels.js";
import { showReview, wireReview } from "./review.js";
import { showSpectrum, showSpectrumAge } from "./spectrum.js";
import { showAge, showStatus } from "./status.js";

const TICK_MS = 500;

wireActions();
wirePanels();
wireReview();
showPanels();
follow(() => {
  showStatus();
  showPanels();
  showSpectrum();
  showHistory();
  showReview();
  dispatchEvent(new Event("shown"));
});
setInterval(() => {
  showAge();
  showSpectrumAge();
}, TICK_MS);
