// The calls of auth.js for organisations and invitations, loaded on first use. auth.d.ts documents each call.

const orgsPath = (...parts) => ["auth/orgs", ...parts.map(encodeURIComponent)].join("/");
const cursorQuery = (cursor) => (cursor ? `?cursor=${encodeURIComponent(cursor)}` : "");

// Apps keep their own copies of auth.js, so the property names in this argument must not change.
export default ({ call, confirmed: stepUpHeader, post, recheck: refreshSession }) => {
  // Only some changes need a step-up, so `proof` (the credentials for it) is optional.
  const callWithOptionalStepUp = async (method, path, body, proof) =>
    call(method, path, body, proof ? await stepUpHeader(proof) : undefined);

  return {
    orgs: async () => (await call("GET", orgsPath())).orgs,
    org: (orgId) => call("GET", orgsPath(orgId)),
    createOrg: (name) => call("POST", orgsPath(), { name }),
    updateOrg: (orgId, changes, proof) => callWithOptionalStepUp("PATCH", orgsPath(orgId), changes, proof),
    deleteOrg: (orgId, proof) => callWithOptionalStepUp("DELETE", orgsPath(orgId), undefined, proof),
    orgHistory: (orgId, cursor) => call("GET", orgsPath(orgId, "history") + cursorQuery(cursor)),

    members: (orgId, cursor) => call("GET", orgsPath(orgId, "members") + cursorQuery(cursor)),
    setRole: (orgId, userId, role, proof) =>
      callWithOptionalStepUp("PATCH", orgsPath(orgId, "members", userId), { role }, proof),
    removeMember: (orgId, userId, proof) =>
      callWithOptionalStepUp("DELETE", orgsPath(orgId, "members", userId), undefined, proof),

    invite: (orgId, email, role, proof) =>
      callWithOptionalStepUp("POST", orgsPath(orgId, "invitations"), { email, role }, proof),
    invitations: (orgId, cursor) => call("GET", orgsPath(orgId, "invitations") + cursorQuery(cursor)),
    withdrawInvitation: (orgId, invitationId) => call("DELETE", orgsPath(orgId, "invitations", invitationId)),
    describeInvitation: (token) => post("auth/invitations/describe", { token }),
    async acceptInvitation(token) {
      const membership = await call("POST", "auth/invitations/accept", { token });
      await refreshSession(); // Accepting may have verified the user's email address.
      return membership;
    },
  };
};
