// Starts oidc-provider, a certified OpenID Connect server, with one client and two people. Any password will do.

import { generateKeyPairSync } from "node:crypto";

const [library, port, dashboard, secret, lifeS] = process.argv.slice(2);
const { default: Provider } = await import(library);

const PEOPLE = { analyst: { participant_id: "P", roles: ["mric:write"] }, visitor: {} };
const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });
const api = { audience: "mric", scope: "", accessTokenFormat: "jwt", accessTokenTTL: Number(lifeS) };

const provider = new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ client_id: "dashboard", client_secret: secret, redirect_uris: [dashboard], grant_types: ["authorization_code", "refresh_token"] }],
  jwks: { keys: [key] },
  pkce: { required: () => true },
  issueRefreshToken: () => true,
  rotateRefreshToken: true,
  extraTokenClaims: (_, token) => PEOPLE[token.accountId],
  features: { resourceIndicators: { defaultResource: () => "urn:mric", useGrantedResource: () => true, getResourceServerInfo: () => api } },
});
// Its pages would fetch a font from another host.
provider.use(async (context, next) => {
  await next();
  if (typeof context.body === "string") context.body = context.body.replace(/@import url\(.*?\);/g, "");
});
provider.listen(Number(port), "127.0.0.1");
