// Adds and removes MFA methods: the authenticator app (TOTP), passkeys and recovery codes.

import { describeError } from "../shared/error-messages.js";
import { setAccountMethods, withMfaStepUp } from "../shared/step-up-dialog.js";
import { formatDate, t } from "../shared/translations.js";
import { byId, clearMessages, createLoader, listRow, onSubmit } from "../shared/ui-helpers.js";
import { showRecoveryCodes } from "./recovery-codes.js";
import { focusSection, setSectionStatus } from "./sections.js";

const QR_MARGIN = 4; // The blank border that scanners need, in QR modules.
const LOW_RECOVERY_CODE_COUNT = 3;

function drawQr(rows) {
  const canvas = byId("totp-qr");
  canvas.width = canvas.height = rows.length + 2 * QR_MARGIN;
  const context = canvas.getContext("2d");
  context.fillStyle = "#fff";
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.fillStyle = "#000";
  rows.forEach((cells, y) =>
    [...cells].forEach((dark, x) => +dark && context.fillRect(x + QR_MARGIN, y + QR_MARGIN, 1, 1)),
  );
}

// The TOTP secret is shown once and the page does not store it. After a reload, only the code input is shown.
function showTotpEnrolment(enrolment) {
  byId("totp-confirm").reset();
  byId("totp-confirm").hidden = !enrolment;
  byId("totp-key").hidden = !enrolment?.secret;
  byId("totp-resumed").hidden = byId("totp-form").hidden = Boolean(enrolment?.secret);
  byId("totp-secret").textContent = enrolment?.secret?.replace(/.{4}(?!$)/g, "$& ") ?? "";
  byId("totp-open").href = enrolment?.uri ?? "";
  drawQr(enrolment?.qr_rows ?? []);
}

function showSectionStatuses(hasPassword, { totp, passkeys, recovery_codes: count }) {
  setSectionStatus("password", hasPassword ? t("page.password.set") : t("page.password.not_set"));
  setSectionStatus("authenticator", totp ? t("page.authenticator.on") : t("page.authenticator.off"), totp ? "on" : "");
  setSectionStatus("passkeys", passkeys ? t("page.passkeys.count", { count: passkeys }) : t("page.passkeys.none"));
  if (count >= LOW_RECOVERY_CODE_COUNT) setSectionStatus("recovery-codes", t("page.recovery.left", { count }));
  else
    setSectionStatus(
      "recovery-codes",
      count ? t("page.recovery.few_left", { count }) : t("page.recovery.none_left"),
      "low",
    );
}

export function setUpMfaMethods(auth, { onAdded, onRemoved }) {
  const isMfaRequired = document.body.dataset.mfa === "required";
  let loadedPasskeys = [];
  async function fetchAll() {
    const [me, mfaStatus] = await Promise.all([auth.me(), auth.mfa()]);
    return [me, mfaStatus, byId("passkeys") && mfaStatus.passkeys ? await auth.passkeys() : []];
  }

  const load = createLoader(auth, fetchAll, ([me, mfaStatus, passkeys]) => {
    const { totp, recovery_codes, passkeys: passkeyCount, adding_totp } = mfaStatus;
    loadedPasskeys = passkeys;
    if (adding_totp && byId("totp-confirm").hidden) {
      showTotpEnrolment({});
      byId("totp-title").closest("details").open = true;
    }
    if (!adding_totp && !byId("totp-secret").textContent) showTotpEnrolment(null);
    const hasPassword = me.has_password !== false;
    const [hasPasskey, hasRecoveryCodes] = [passkeyCount > 0, recovery_codes > 0];
    setAccountMethods({
      password: hasPassword,
      totp,
      codes: hasRecoveryCodes,
      passkey: hasPasskey,
      loginRequiresMfa: totp || (isMfaRequired && hasPasskey),
    });
    byId("password-form").hidden = !hasPassword;
    byId("no-password").hidden = hasPassword;
    const addLabel = totp ? t("page.authenticator.replace") : t("page.authenticator.add");
    byId("totp-form").querySelector("button").textContent = adding_totp ? t("page.authenticator.restart") : addLabel;
    byId("totp-remove").hidden = !totp;
    byId("recovery").hidden = !(totp || hasPasskey);
    showSectionStatuses(hasPassword, mfaStatus);
    byId("passkeys")?.replaceChildren(...passkeys.map(toRow));
  });

  // The response contains a secret, so it is discarded if a different user has signed in since the request.
  async function showIfSameUser(request, show) {
    const ownerId = auth.user.id;
    const result = await request;
    if (auth.user?.id === ownerId) show(result);
  }

  onSubmit(byId("totp-form"), async () => {
    showRecoveryCodes([]);
    const begin = (credentials) => showIfSameUser(auth.beginTotp(credentials), showTotpEnrolment);
    if (await withMfaStepUp(t("page.authenticator.confirm_add"), begin)) {
      byId("totp-code").focus();
    }
  });

  onSubmit(byId("totp-confirm"), async ({ code }) => {
    try {
      await showIfSameUser(auth.confirmTotp(code), showRecoveryCodes);
    } catch (error) {
      if (!["invalid_request", "too_many_attempts"].includes(error.code)) throw error;
      byId("totp-form").querySelector("button").textContent = t("page.authenticator.restart");
      showTotpEnrolment(null); // This TOTP secret can no longer be confirmed.
      load(); // Another tab may have finished the enrolment.
      return void (byId("totp-form").querySelector(".error").textContent = describeError(error));
    }
    showTotpEnrolment(null);
    onAdded();
    await load();
  });

  async function generateRecoveryCodes(reason) {
    let codes = [];
    const renew = (credentials) => showIfSameUser(auth.newRecoveryCodes(credentials), (result) => (codes = result));
    if (!(await withMfaStepUp(reason, renew))) return;
    showRecoveryCodes(codes);
    onAdded();
    await load();
  }
  onSubmit(byId("recovery-form"), () => generateRecoveryCodes(t("page.recovery.confirm_replace")));
  onSubmit(byId("recovery-offer"), async () => {
    await load();
    await generateRecoveryCodes(t("page.recovery.confirm_get"));
  });

  onSubmit(byId("totp-remove"), async () => {
    if (!(await withMfaStepUp(t("page.authenticator.confirm_remove"), auth.removeTotp))) return;
    showRecoveryCodes([]);
    await load();
    onRemoved();
    focusSection("authenticator");
  });

  const toRow = ({ id, name, created_at, last_used_at }) =>
    listRow({
      title: name,
      details: [
        t("page.passkeys.added_on", { date: formatDate(created_at) }),
        last_used_at && t("page.passkeys.used_on", { date: formatDate(last_used_at) }),
      ],
      buttonLabel: t("page.passkeys.remove"),
      async action() {
        const remove = (credentials) => auth.removePasskey(id, credentials);
        if (!(await withMfaStepUp(t("page.passkeys.confirm_remove", { name }), remove))) return;
        showRecoveryCodes([]);
        clearMessages(byId("passkey-form"));
        await load();
        onRemoved();
        focusSection("passkeys");
      },
    });

  onSubmit(byId("passkey-form"), async ({ label }) => {
    const name = label.trim() || t("page.passkeys.unnamed");
    let codes;
    const add = (credentials) =>
      showIfSameUser(auth.addPasskey(name, credentials), (result) => (codes = result.recovery_codes));
    if (!(await withMfaStepUp(t("page.passkeys.confirm_add"), add))) return;
    if (codes) showRecoveryCodes(codes);
    byId("passkey-form").reset();
    onAdded();
    await load();
    return t("page.passkeys.added");
  });

  function reset() {
    showTotpEnrolment(null);
    showRecoveryCodes([]);
    loadedPasskeys = [];
    setAccountMethods({ password: true });
  }

  return { load, reset, passkeys: () => loadedPasskeys };
}
