// The review on its own, as `trackside review` serves it.

import { byId } from "../common/dom.js";
import { Server } from "../common/server.js";
import { ReviewPage } from "./page.js";

new ReviewPage(new Server("console"), byId("review")).open();
