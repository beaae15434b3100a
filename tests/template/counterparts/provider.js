// oidc-provider, which is certified, with one client. Arguments: its secret and its redirect URI.

import { createServer } from "node:http";
import Provider from "oidc-provider";

const [client_secret, redirect] = process.argv.slice(2);
console.info = console.warn = () => {};

const server = createServer().listen(0, "127.0.0.1", () => {
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(issuer, {
    clients: [{ client_id: "ours", client_secret, redirect_uris: [redirect] }],
    claims: { email: ["email", "email_verified"], profile: ["name"] },
    pkce: { required: () => true },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: `${sub}@example.com`, email_verified: true, name: "Alan" }),
    }),
  });
  server.on("request", provider.callback());
  console.log(issuer);
});
