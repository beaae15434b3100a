// The steps that a user must finish after signing in, before the page continues:
// - complete or set up MFA, if AUTH_MFA=required or the URL has `?need=mfa`
// - accept or decline the offer of recovery codes
// - acknowledge that this sign-in removed their password

import { describeError } from "../shared/error-messages.js";
import { withMfaStepUp } from "../shared/step-up-dialog.js";
import { t } from "../shared/translations.js";
import { byId, onSubmit, showPageError } from "../shared/ui-helpers.js";
import { isMfaRequested, returnTo } from "./return-to.js";

const isMfaRequired = isMfaRequested || document.body.dataset.mfa === "required";
// Each step's message and button label. The keys are also values of `data-step`, which account.css matches.
const STEPS = {
  address: [t("page.needs.address"), t("page.needs.address_done")], // Verify the email address first.
  factor: [t("page.needs.factor")], // Add an MFA method.
  proof: [t("page.needs.proof"), t("page.needs.prove")], // Complete MFA with an existing method.
  added: [t("page.needs.added"), t("page.common.continue")], // Save the new recovery codes.
  answer: [t("page.needs.unknown"), t("page.common.try_again")], // The check failed, so retry it.
};

export function setUpPostLoginSteps(auth, { onChange }) {
  const form = byId("must-enrol");
  // A key of STEPS. It is null if MFA needs no further step, and undefined until that has been checked.
  let currentStep;

  function setStep(step) {
    currentStep = step;
    const [text = "", label = ""] = STEPS[step] ?? [];
    form.hidden = !step;
    form.dataset.step = step ?? "";
    form.querySelector("p").textContent = text;
    Object.assign(form.querySelector("button"), { textContent: label, hidden: !label });
  }

  async function findNextStep() {
    const me = await auth.me();
    if (me.mfa) return null;
    const { totp, passkeys } = await auth.mfa();
    if (totp || passkeys) return "proof";
    return byId("verify-reminder") && !me.email_verified ? "address" : "factor";
  }

  async function check() {
    if (currentStep === null || currentStep === "added") return;
    const userId = auth.user.id;
    const step = await findNextStep().catch((error) => (showPageError(describeError(error)), "answer"));
    if (auth.user?.id === userId) setStep(step);
  }

  onSubmit(form, async () => {
    const submittedStep = currentStep;
    showPageError("");
    if (submittedStep === "proof") await withMfaStepUp(t("page.needs.confirm"), auth.stepUp);
    if (submittedStep === "added") setStep(undefined);
    await onChange();
    if (submittedStep === "address" && currentStep === submittedStep) showPageError(t("page.needs.not_verified"));
  });
  // The verification link opens in another tab, so check again when the user returns to this one.
  addEventListener("focus", () => currentStep === "address" && (showPageError(""), onChange()));

  const recoveryCodesOffer = byId("recovery-offer");
  function dismissOffer() {
    recoveryCodesOffer.hidden = true;
    onChange();
  }
  recoveryCodesOffer.querySelector("[type=button]").addEventListener("click", dismissOffer);

  const passwordRemovedNotice = byId("password-removed");
  onSubmit(passwordRemovedNotice, () => {
    passwordRemovedNotice.hidden = true;
    return onChange();
  });

  function reset() {
    setStep(isMfaRequired ? undefined : null);
    recoveryCodesOffer.hidden = passwordRemovedNotice.hidden = true;
  }
  reset();

  return {
    check,
    reset,
    isKnown: () => currentStep !== undefined,
    isMfaSatisfied: () => currentStep === null,
    areComplete: () => currentStep === null && recoveryCodesOffer.hidden && passwordRemovedNotice.hidden,
    onSignIn(user, byProvider) {
      if (user.offerRecoveryCodes) recoveryCodesOffer.hidden = false;
      if (!user.passwordRemoved) return;
      passwordRemovedNotice.querySelector("p").textContent = byProvider
        ? t("page.password.removed_for_provider")
        : t("page.password.removed_as_unverified");
      passwordRemovedNotice.hidden = false;
    },
    // Do not redirect yet: the user must first save the recovery codes that are on the screen.
    onCodesShown() {
      if (currentStep || (returnTo && !recoveryCodesOffer.hidden)) setStep("added");
      recoveryCodesOffer.hidden = true;
    },
    onCodesSaved: () => currentStep === "added" && form.requestSubmit(),
  };
}
