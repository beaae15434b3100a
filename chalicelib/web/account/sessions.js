// Lists the user's sessions by device, and signs out one or all of them.

import { formatTime, t } from "../shared/translations.js";
import { byId, createLoader, listRow, onSubmit } from "../shared/ui-helpers.js";
import { focusSection, setSectionStatus } from "./sections.js";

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

export function describeDevice(userAgent) {
  const firstMatch = (patterns) => Object.keys(patterns).find((name) => patterns[name].test(userAgent));
  const [browser, system] = [firstMatch(BROWSERS), firstMatch(SYSTEMS)];
  if (browser && system) return t("page.sessions.device", { browser, system });
  return userAgent || t("page.sessions.unknown_device");
}

export function setUpSessions(auth, goHome) {
  async function endSession(id) {
    try {
      await auth.endSession(id);
    } catch (error) {
      // "not_found" means that the session has already ended.
      if (error.code !== "not_found") throw error;
    }
    if (!auth.user) return;
    await load();
    focusSection("sessions");
  }

  const toRow = ({ id, current, user_agent, ip, last_used_at, app }) =>
    listRow({
      title: app ? t("page.sessions.app", { app, device: describeDevice(user_agent) }) : describeDevice(user_agent),
      badge: current ? t("page.sessions.current") : null,
      details: [ip, t("page.sessions.last_active", { time: formatTime(last_used_at) })],
      buttonLabel: t("page.sessions.end"),
      action: () => endSession(id),
    });

  const load = createLoader(auth, auth.sessions, (sessions) => {
    sessions.sort((a, b) => b.current - a.current || b.last_used_at.localeCompare(a.last_used_at));
    byId("sessions").replaceChildren(...sessions.map(toRow));
    setSectionStatus("sessions", t("page.sessions.count", { count: sessions.length }));
  });

  onSubmit(byId("logout-all-form"), async () => {
    await auth.logoutAll();
    goHome(t("page.sessions.all_ended"));
  });

  return { load };
}
