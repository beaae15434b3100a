// Other providers: their buttons, coming back from one, and the account's connections.

import { withProof } from "./confirm.js";
import { returnTo } from "./return-to.js";
import { byId, element, explain, formatDate, loader, onSubmit, row } from "./ui.js";

const providers = JSON.parse(document.body.dataset.providers);
const labelOf = (name) => providers.find((one) => one.name === name)?.label ?? name;

function buttons(verb, action) {
  return providers.map(({ name, label }) => {
    const button = element("button", {}, `${verb} ${label}`);
    const form = element("form", { method: "post", className: "other-way" }, button);
    onSubmit(form, () => action(name, label));
    return form;
  });
}

export function setUpProviders(auth, { goHome, passGate, show }) {
  for (const place of document.querySelectorAll(".providers")) {
    const start = (name) => {
      const remember = byId("sign-in-form").elements.remember.checked;
      return auth.loginWithProvider(name, { returnTo, remember });
    };
    place.replaceChildren(...buttons("Continue with", start));
  }

  byId("connect")?.replaceChildren(
    ...buttons("Connect", async (name, label) => {
      const connect = (proof) => auth.connectProvider(name, proof);
      await withProof(`This is needed to connect ${label}.`, connect);
    }),
  );

  const toRow = ({ id, provider, email, created_at }) =>
    row({
      title: labelOf(provider),
      details: [email, created_at && `Connected ${formatDate(created_at)}`],
      verb: "Disconnect",
      async action() {
        const remove = (proof) => auth.disconnect(id, proof);
        if (!(await withProof(`This is needed to disconnect ${labelOf(provider)}.`, remove))) return;
        await load();
        byId("identities-title").closest("summary").focus();
      },
    });
  const draw = (identities) => byId("identities").replaceChildren(...identities.map(toRow));
  const load = byId("identities") ? loader(auth, auth.identities, draw) : () => {};

  // `fragment` has what the provider sent to our callback.
  async function finish(fragment) {
    const finishing = auth.finishProvider(fragment);
    try {
      await passGate(finishing);
    } catch (error) {
      if (error.code === "email_unverified") byId("resend-hint").hidden = false;
      byId("provider-trouble").textContent = explain(error);
      return show("provider-failed");
    }
    show(null);
    if ((await finishing.catch(() => true)) === null) {
      goHome(`${labelOf(new URLSearchParams(fragment).get("provider"))} is connected.`);
      await load();
    }
  }
  onSubmit(byId("provider-failed-form"), () => show(null));

  return { load, finish };
}
