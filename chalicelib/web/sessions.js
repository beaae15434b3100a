// The list of signed-in devices.

import { byId, formatTime, loader, onSubmit, row } from "./ui.js";

// Order matters: Edge also claims to be Chrome, Chrome to be Safari, and Android to be Linux.
const BROWSERS = {
  Edge: /Edg\w*\//,
  Opera: /OPR\//,
  Firefox: /Firefox\/|FxiOS\//,
  Chrome: /Chrome\/|CriOS\//,
  Safari: /Safari\//,
};
const SYSTEMS = {
  Android: /Android/,
  iOS: /iPhone|iPad/,
  Windows: /Windows/,
  macOS: /Macintosh/,
  ChromeOS: /CrOS/,
  Linux: /Linux/,
};

function describeDevice(userAgent) {
  const find = (patterns) => Object.keys(patterns).find((name) => patterns[name].test(userAgent));
  const [browser, system] = [find(BROWSERS), find(SYSTEMS)];
  return browser && system ? `${browser} on ${system}` : userAgent || "Unknown device";
}

export function setUpSessions(auth, goHome) {
  async function end(id) {
    try {
      await auth.endSession(id);
    } catch (error) {
      // It has ended some other way since the list was drawn.
      if (error.code !== "not_found") throw error;
    }
    if (!auth.user) return;
    await load();
    byId("sessions-title").closest("summary").focus();
  }

  const toRow = ({ id, current, user_agent, ip, last_used_at, app }) =>
    row({
      title: app ? `${app}, from ${describeDevice(user_agent)}` : describeDevice(user_agent),
      badge: current ? "This device" : null,
      details: [ip, `Last active ${formatTime(last_used_at)}`],
      verb: "End session",
      action: () => end(id),
    });

  const load = loader(auth, auth.sessions, (sessions) => {
    sessions.sort((a, b) => b.current - a.current || b.last_used_at.localeCompare(a.last_used_at));
    byId("sessions").replaceChildren(...sessions.map(toRow));
  });

  onSubmit(byId("logout-all-form"), async () => {
    await auth.logoutAll();
    goHome("You are signed out on every device.");
  });

  return { load };
}
