// The views that a dispatcher does not need first. They are fetched after the line and the alarms have been shown.

import { pastView } from "../past/view.js";
import { assetView } from "./asset.js";
import { eventView, historyView } from "./history.js";

export const detailViews = { history: historyView, asset: assetView, event: eventView, past: pastView };
