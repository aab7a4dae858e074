// Runs oidc-provider with the settings that oidcprovider.go passes as JSON.
import { createPrivateKey, generateKeyPairSync, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import Provider, { errors } from 'oidc-provider';

const settings = JSON.parse(process.argv[1]);
const { resources = {}, scopes = ['read', 'write'] } = settings;

function client({ ID, Secret }, metadata) {
  return { client_id: ID, client_secret: Secret, grant_types: ['client_credentials'], response_types: [], ...metadata };
}

function resourceServer(_ctx, indicator) {
  if (!Object.hasOwn(resources, indicator)) throw new errors.InvalidTarget();
  return { audience: indicator, accessTokenFormat: resources[indicator], scope: scopes.join(' ') };
}

function account(_ctx, name) {
  const claims = { sub: name, name, email: `${name}@example.test`, phone_number: '+1 555 0100' };
  return { accountId: name, claims: () => claims };
}

const codeFlow = {
  grant_types: ['client_credentials', 'authorization_code', 'refresh_token'],
  response_types: ['code'],
  redirect_uris: [settings.RedirectURI],
};
const signed = { introspection_signed_response_alg: 'RS256', userinfo_signed_response_alg: 'RS256' };
const on = { enabled: true };
// By way of PEM: Node 20 can hang if it collects a key's generator while that key is exported.
const privateKey = createPrivateKey(
  generateKeyPairSync('rsa', { modulusLength: 2048, privateKeyEncoding: { type: 'pkcs8', format: 'pem' } }).privateKey,
);

const provider = new Provider(settings.issuer, {
  clients: [
    client(settings.Gateway),
    client(settings.SignedGateway, { ...codeFlow, ...signed }),
    client(settings.App, codeFlow),
  ],
  jwks: { keys: [privateKey.export({ format: 'jwk' })] },
  cookies: { keys: [randomUUID()] },
  scopes: ['openid', 'offline_access', ...scopes],
  claims: { openid: ['sub'], profile: ['name'], email: ['email'], phone: ['phone_number'] },
  findAccount: account,
  features: {
    clientCredentials: on,
    devInteractions: { enabled: false },
    dPoP: on,
    introspection: on,
    jwtIntrospection: on,
    jwtUserinfo: on,
    registration: on,
    registrationManagement: on,
    resourceIndicators: { ...on, getResourceServerInfo: resourceServer, useGrantedResource: () => true },
    revocation: on,
  },
});
provider.on('server_error', (_ctx, error) => console.error(error));

// Stands in for the login and consent pages.
async function approve(req, res) {
  const { params } = await provider.interactionDetails(req, res);
  const accountId = params.login_hint ?? 'alice';
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  const scope = params.scope ?? '';
  grant.addOIDCScope(scope);
  for (const resource of [params.resource ?? []].flat()) grant.addResourceScope(resource, scope);
  await provider.interactionFinished(req, res, { login: { accountId }, consent: { grantId: await grant.save() } });
}

const protocol = provider.callback();
const [host, port] = settings.addr.split(':');
createServer((req, res) => {
  if (!req.url.startsWith('/interaction/')) return protocol(req, res);
  return approve(req, res).catch((error) => res.writeHead(500).end(String(error)));
}).listen(Number(port), host);
