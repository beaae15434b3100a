// The page that an app sends a browser to. It asks nothing itself: the account page signs people in.

import { createAuth } from "./auth.js";
import { byId, explain, onSubmit } from "./ui.js";

const job = JSON.parse(document.body.dataset.job);
const baseUrl = new URL(document.body.dataset.base, location.href);
const auth = createAuth({ baseUrl });
let next;

function show(title, message = "", label = "", action = null) {
  document.querySelector("h1").textContent = title;
  byId("message").textContent = message;
  byId("go-on").querySelector("button").textContent = label;
  byId("go-on").hidden = !action;
  next = action;
}
onSubmit(byId("go-on"), () => next());

function signIn(more) {
  if (job.otherwise) return location.replace(job.otherwise);
  const return_to = `${baseUrl}oauth/authorize?resume=${job.request}`;
  const hint = job.loginHint && { login_hint: job.loginHint };
  location.replace(`${job.signIn}?${new URLSearchParams({ return_to, ...hint, ...more })}`);
}

async function authorize() {
  if (!(await auth.restore())) return signIn();
  const response = await auth.fetch(`oauth/grant/${job.id}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ request: job.request }),
  });
  const { url, error, message } = await response.json();
  if (url) {
    show("You are signed in", "You can go back to the app."); // a mobile app's leaves us showing
    return location.replace(url);
  }
  if (error === "step_up_required") return signIn({ prompt: "login" });
  if (["mfa_required", "unauthorized"].includes(error)) return signIn();
  show("That didn’t work", message, "Try again", response.status >= 500 ? run : null);
}

// The server has already ended the session that the app named, if it named one.
async function logout() {
  async function finish() {
    await auth.logout();
    show("You are signed out");
    if (job.onward) location.replace(job.onward);
  }
  const user = await auth.restore();
  if (!user) return finish();
  show("Sign out?", `This signs ${user.email} out of every app in this browser.`, "Sign out", finish);
}

const run = () =>
  (job.logout ? logout() : authorize()).catch((error) =>
    show("Can’t reach the service", explain(error), "Try again", run),
  );
if (job.logout || job.request) run();
