// The calls of auth.js for organisations and their invitations.

const at = (...parts) => ["auth/orgs", ...parts.map(encodeURIComponent)].join("/");
const from = (cursor) => (cursor ? `?cursor=${encodeURIComponent(cursor)}` : "");

export default ({ call, confirmed, post, recheck }) => {
  // The server asks for a step-up only for some changes. See auth.d.ts.
  const send = async (method, path, body, proof) =>
    call(method, path, body, proof ? await confirmed(proof) : undefined);

  return {
    orgs: async () => (await call("GET", at())).orgs,
    org: (id) => call("GET", at(id)),
    createOrg: (name) => call("POST", at(), { name }),
    updateOrg: (id, changes, proof) => send("PATCH", at(id), changes, proof),
    deleteOrg: (id, proof) => send("DELETE", at(id), undefined, proof),
    orgHistory: (id, cursor) => call("GET", at(id, "history") + from(cursor)),

    members: (id, cursor) => call("GET", at(id, "members") + from(cursor)),
    setRole: (id, user, role, proof) => send("PATCH", at(id, "members", user), { role }, proof),
    removeMember: (id, user, proof) => send("DELETE", at(id, "members", user), undefined, proof),

    invite: (id, email, role, proof) => send("POST", at(id, "invitations"), { email, role }, proof),
    invitations: (id, cursor) => call("GET", at(id, "invitations") + from(cursor)),
    withdrawInvitation: (id, invitation) => call("DELETE", at(id, "invitations", invitation)),
    describeInvitation: (token) => post("auth/invitations/describe", { token }),
    async acceptInvitation(token) {
      const joined = await call("POST", "auth/invitations/accept", { token });
      await recheck(); // it may have verified the address
      return joined;
    },
  };
};
