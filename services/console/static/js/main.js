import "./time.js";
import "./requests.js";
import "./controls.js";
import "./live.js";
import "./files.js";
import "./reorder.js";
import "./chat.js";
import "./sign-in.js";
