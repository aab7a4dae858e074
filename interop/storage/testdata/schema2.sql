CREATE TABLE public.keygate_changes (
    revision bigint NOT NULL,
    at bigint NOT NULL,
    kind text NOT NULL COLLATE pg_catalog."C",
    parent text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.keygate_head (
    version integer NOT NULL,
    revision bigint NOT NULL
);
CREATE TABLE public.keygate_records (
    kind text NOT NULL COLLATE pg_catalog."C",
    parent text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    data text NOT NULL,
    expires bigint
);
CREATE TABLE public.keygate_refusals (
    application text NOT NULL COLLATE pg_catalog."C",
    minute bigint NOT NULL,
    api text NOT NULL COLLATE pg_catalog."C",
    operation text NOT NULL COLLATE pg_catalog."C",
    code text NOT NULL COLLATE pg_catalog."C",
    at bigint NOT NULL,
    calls bigint NOT NULL
);
CREATE TABLE public.keygate_usage (
    hour bigint NOT NULL,
    api text NOT NULL COLLATE pg_catalog."C",
    application text NOT NULL COLLATE pg_catalog."C",
    operation text NOT NULL COLLATE pg_catalog."C",
    outcome text NOT NULL COLLATE pg_catalog."C",
    calls bigint NOT NULL
);
CREATE TABLE public.keygate_usage_writers (
    writer text NOT NULL COLLATE pg_catalog."C",
    batch bigint NOT NULL,
    at bigint NOT NULL
);
INSERT INTO public.keygate_changes VALUES (0, 1798105938226066, '', '', '');
INSERT INTO public.keygate_changes VALUES (1, 1798105938351032, 'api', '', 'photos');
INSERT INTO public.keygate_changes VALUES (2, 1798105938422653, 'resource', 'photos', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (3, 1798105938453902, 'resource', 'photos', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (4, 1798105938478890, 'application', '', 'jo3jq5er74i4oh6d7wlofcajjc');
INSERT INTO public.keygate_changes VALUES (6, 1798105938512507, 'application', '', 'jo3jq5er74i4oh6d7wlofcajjc');
INSERT INTO public.keygate_changes VALUES (7, 1798105938536112, 'application', '', 'jo3jq5er74i4oh6d7wlofcajjc');
INSERT INTO public.keygate_changes VALUES (8, 1798105938553892, 'application', '', 'jo3jq5er74i4oh6d7wlofcajjc');
INSERT INTO public.keygate_changes VALUES (9, 1798105938575707, 'api', '', 'open');
INSERT INTO public.keygate_changes VALUES (10, 1798105938593086, 'resource', 'open', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (11, 1798105938611298, 'resource', 'open', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (12, 1798105938628875, 'subscription', 'jo3jq5er74i4oh6d7wlofcajjc', 'open');
INSERT INTO public.keygate_changes VALUES (15, 1798105938693760, 'subscription', 'jo3jq5er74i4oh6d7wlofcajjc', 'photos');
INSERT INTO public.keygate_changes VALUES (16, 1798105938722024, 'subscription', 'jo3jq5er74i4oh6d7wlofcajjc', 'photos');
INSERT INTO public.keygate_changes VALUES (19, 1798105938790746, 'revocation', '', 'f16d05ec6b29248d2c61adb1e9263f78e4f7bace1b955014a2d17872cfe4064d');
INSERT INTO public.keygate_changes VALUES (20, 1798105938808511, 'application', '', 'dxi7rrbj7o65ndku557qli55hb');
INSERT INTO public.keygate_changes VALUES (23, 1798105938843917, 'api', '', 'open');
INSERT INTO public.keygate_changes VALUES (24, 1798105938860825, 'resource', 'open', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (25, 1798105938871175, 'resource', 'open', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (28, 1798105938903431, 'api', '', 'vault');
INSERT INTO public.keygate_changes VALUES (29, 1798105938924515, 'resource', 'vault', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (30, 1798105938934801, 'resource', 'vault', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (32, 1798105938948747, 'application', '', 'rsbkby6xetsxpj7noekms25ydz');
INSERT INTO public.keygate_changes VALUES (33, 1798105938963903, 'subscription', 'rsbkby6xetsxpj7noekms25ydz', 'vault');
INSERT INTO public.keygate_changes VALUES (35, 1798105939007903, 'application', '', 'rsbkby6xetsxpj7noekms25ydz');
INSERT INTO public.keygate_changes VALUES (37, 1798105939034938, 'application', '', 'rsbkby6xetsxpj7noekms25ydz');
INSERT INTO public.keygate_changes VALUES (41, 1798105939072803, 'application', '', 'rsbkby6xetsxpj7noekms25ydz');
INSERT INTO public.keygate_changes VALUES (43, 1798105939097301, 'application', '', 'rsbkby6xetsxpj7noekms25ydz');
INSERT INTO public.keygate_changes VALUES (44, 1798105939111420, 'application', '', 'jpynp6ecwhl5kgpecw7a5mft2r');
INSERT INTO public.keygate_changes VALUES (45, 1798105939128479, 'subscription', 'jpynp6ecwhl5kgpecw7a5mft2r', 'vault');
INSERT INTO public.keygate_changes VALUES (46, 1798105939149066, 'application', '', 'vifyvbrulunik3652n773idyll');
INSERT INTO public.keygate_changes VALUES (47, 1798105939170207, 'subscription', 'vifyvbrulunik3652n773idyll', 'vault');
INSERT INTO public.keygate_changes VALUES (48, 1798105939197746, 'subscription', 'vifyvbrulunik3652n773idyll', 'vault');
INSERT INTO public.keygate_changes VALUES (48, 1798105939197746, 'subscription', 'jpynp6ecwhl5kgpecw7a5mft2r', 'vault');
INSERT INTO public.keygate_head VALUES (2, 48);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/photos/v1/', 1, '"photos"', NULL);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/photos/', 1, '"photos"', NULL);
INSERT INTO public.keygate_records VALUES ('api', '', 'photos', 1, '{"id":"photos","name":"Photos","description":"Café\n","type":"urn:type","icon_uri":"https://example.com/icon.png","context":"/photos","version":"v1","default":true,"state":"published","backend":"https://backend.example","sandbox_backend":"https://sandbox.example","audience":"urn:photos","issuers":["https://login.example"],"require_approval":true,"plans":["Gold"],"limit":{"requests":7,"per":60000000000},"allow_encoded_slashes":true,"operations":[{"method":"GET","path":"/health","policy":{"mode":"public"}},{"method":"GET","path":"/{id}","policy":{"api":"photos","audience":"urn:photo","issuers":["https://login.example"],"scopes":[["read"],["admin"]],"caller":"user","require_dpop":true,"require_certificate":true,"allow_encoded_slashes":true,"limit":{"requests":7,"per":60000000000}}}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d646ac477ffffffffffffffe7fffffff', 1, '{"at":"2026-12-24T09:52:18.351032Z","actor":{"door":"go"},"action":"api.create","api":"photos","fields":[{"name":"allow_encoded_slashes","to":"true"},{"name":"audience","to":"urn:photos"},{"name":"backend","to":"https://backend.example"},{"name":"context","to":"/photos"},{"name":"default","to":"true"},{"name":"description","to":"Café\n"},{"name":"icon_uri","to":"https://example.com/icon.png"},{"name":"id","to":"photos"},{"name":"issuers","to":"[\"https://login.example\"]"},{"name":"limit","to":"{\"requests\":7,\"per\":60000000000}"},{"name":"name","to":"Photos"},{"name":"plans","to":"[\"Gold\"]"},{"name":"require_approval","to":"true"},{"name":"sandbox_backend","to":"https://sandbox.example"},{"name":"state","to":"published"},{"name":"type","to":"urn:type"},{"name":"version","to":"v1"},{"name":"GET /health","to":"{\"mode\":\"public\"}"},{"name":"GET /{id}","to":"{\"allow_encoded_slashes\":true,\"api\":\"photos\",\"audience\":\"urn:photo\",\"caller\":\"user\",\"issuers\":[\"https://login.example\"],\"limit\":{\"requests\":7,\"per\":60000000000},\"require_certificate\":true,\"require_dpop\":true,\"scopes\":[[\"read\"],[\"admin\"]]}"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4ca87e9c1e41e28bed8f16f85157d04b', '7ff99ca1d646ac477ffffffffffffffe7fffffff', 1, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('resource', 'photos', 'https://login.example', 3, '{"set":{"id":"set1","name":"Photos v1 (photos)","type":"urn:type","icon_uri":"https://example.com/icon.png","scopes":["admin","read"],"policy_uri":"https://login.example/policy/set1"}}', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'alice', 'album', 4, '"jo3jq5er74i4oh6d7wlofcajjc"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d644b8d57ffffffffffffffb7fffffff', 4, '{"at":"2026-12-24T09:52:18.47889Z","actor":{"door":"go"},"action":"application.create","application":"jo3jq5er74i4oh6d7wlofcajjc","fields":[{"name":"description","to":"An album"},{"name":"id","to":"jo3jq5er74i4oh6d7wlofcajjc"},{"name":"name","to":"album"},{"name":"owner","to":"alice"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '25220235c859adab54a489c583a36fcc', '7ff99ca1d644b8d57ffffffffffffffb7fffffff', 4, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('api', '', 'open', 23, '{"id":"open","name":"open","context":"/open","default":true,"state":"retired","mode":"pass-through","subscription_optional":true,"operations":[{"method":"GET","path":"/{id}","policy":{"scopes":[["extra"]]}}]}', NULL);
INSERT INTO public.keygate_records VALUES ('client', 'https://login.example', 'client3', 6, '"jo3jq5er74i4oh6d7wlofcajjc"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d64435847ffffffffffffff97fffffff', 6, '{"at":"2026-12-24T09:52:18.512507Z","actor":{"door":"go"},"action":"application.update","application":"jo3jq5er74i4oh6d7wlofcajjc","fields":[{"name":"clients","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client3\"}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '25220235c859adab54a489c583a36fcc', '7ff99ca1d64435847ffffffffffffff97fffffff', 6, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('client', 'https://login.example', 'legacy', 7, '"jo3jq5er74i4oh6d7wlofcajjc"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d643d94f7ffffffffffffff87fffffff', 7, '{"at":"2026-12-24T09:52:18.536112Z","actor":{"door":"go"},"action":"application.update","application":"jo3jq5er74i4oh6d7wlofcajjc","fields":[{"name":"clients","from":"[{\"issuer\":\"https://login.example\",\"id\":\"client3\"}]","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client3\"},{\"issuer\":\"https://login.example\",\"id\":\"legacy\",\"sandbox\":true,\"mapped\":true}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '25220235c859adab54a489c583a36fcc', '7ff99ca1d643d94f7ffffffffffffff87fffffff', 7, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d64393db7ffffffffffffff77fffffff', 8, '{"at":"2026-12-24T09:52:18.553892Z","actor":{"door":"go"},"action":"application.update","application":"jo3jq5er74i4oh6d7wlofcajjc","fields":[{"name":"limit","to":"{\"requests\":7,\"per\":60000000000}"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '25220235c859adab54a489c583a36fcc', '7ff99ca1d64393db7ffffffffffffff77fffffff', 8, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d6433ea47ffffffffffffff67fffffff', 9, '{"at":"2026-12-24T09:52:18.575707Z","actor":{"door":"go"},"action":"api.create","api":"open","fields":[{"name":"context","to":"/open"},{"name":"default","to":"true"},{"name":"id","to":"open"},{"name":"mode","to":"pass-through"},{"name":"name","to":"open"},{"name":"state","to":"published"},{"name":"subscription_optional","to":"true"},{"name":"GET /{id}","to":"{\"scopes\":[[\"extra\"]]}"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4bf797eb044714973fbb8fe8b18498bf', '7ff99ca1d6433ea47ffffffffffffff67fffffff', 9, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('resource', 'open', 'https://login.example', 25, '{"set":{"id":"set6","name":"open","scopes":["extra"],"policy_uri":"https://login.example/policy/set6"}}', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'open', 'jo3jq5er74i4oh6d7wlofcajjc', 12, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', 'jo3jq5er74i4oh6d7wlofcajjc', 'open', 12, '{"state":"active"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d6426ef47ffffffffffffff37fffffff', 12, '{"at":"2026-12-24T09:52:18.628875Z","actor":{"door":"go"},"action":"subscription.create","api":"open","application":"jo3jq5er74i4oh6d7wlofcajjc","fields":[{"name":"state","to":"active"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '25220235c859adab54a489c583a36fcc', '7ff99ca1d6426ef47ffffffffffffff37fffffff', 12, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4bf797eb044714973fbb8fe8b18498bf', '7ff99ca1d6426ef47ffffffffffffff37fffffff', 12, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('grant', '', 'eb20117dc50dcba96d4f085e94a92b40', 31, '{"publisher":{"issuer":"https://login.example","subject":"paula"},"contexts":["/vault"],"backends":["https://one.example"],"scopes":["vault:"]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63da4b17fffffffffffffe07fffffff', 31, '{"at":"2026-12-24T09:52:18.942798Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"olga"},"name":"olga"},"action":"grant.update","detail":"paula at https://login.example","fields":[{"name":"backends","to":"[\"https://one.example\"]"},{"name":"contexts","to":"[\"/vault\"]"},{"name":"scopes","to":"[\"vault:\"]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '7b86c38b3fa44d76a5ee01adb9da104a', '7ff99ca1d63da4b17fffffffffffffe07fffffff', 31, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('member', '455320305758eb6d85b3f6d64e5e4670', 'rsbkby6xetsxpj7noekms25ydz', 32, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('registration', 'dxi7rrbj7o65ndku557qli55hb', 'opof3cfcpktqtnchtlwoirrtvz', 22, '{"owner":"alice","issuer":"https://login.example","asked":"2026-12-24T09:52:18Z","metadata":{"client_name":"other","grant_types":["client_credentials"],"response_types":[],"token_endpoint_auth_method":"client_secret_basic"}}', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'photos', 'jo3jq5er74i4oh6d7wlofcajjc', 15, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d641717f7ffffffffffffff07fffffff', 15, '{"at":"2026-12-24T09:52:18.69376Z","actor":{"door":"go"},"action":"subscription.create","api":"photos","application":"jo3jq5er74i4oh6d7wlofcajjc","fields":[{"name":"plan","to":"Gold"},{"name":"state","to":"on-hold"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '25220235c859adab54a489c583a36fcc', '7ff99ca1d641717f7ffffffffffffff07fffffff', 15, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4ca87e9c1e41e28bed8f16f85157d04b', '7ff99ca1d641717f7ffffffffffffff07fffffff', 15, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', 'jo3jq5er74i4oh6d7wlofcajjc', 'photos', 16, '{"plan":"Gold","state":"active"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d64103177fffffffffffffef7fffffff', 16, '{"at":"2026-12-24T09:52:18.722024Z","actor":{"door":"go"},"action":"subscription.update","api":"photos","application":"jo3jq5er74i4oh6d7wlofcajjc","fields":[{"name":"state","from":"on-hold","to":"active"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '25220235c859adab54a489c583a36fcc', '7ff99ca1d64103177fffffffffffffef7fffffff', 16, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4ca87e9c1e41e28bed8f16f85157d04b', '7ff99ca1d64103177fffffffffffffef7fffffff', 16, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('rescope', '', 'open', 23, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('revocation', '', 'f16d05ec6b29248d2c61adb1e9263f78e4f7bace1b955014a2d17872cfe4064d', 19, '{"before":"2026-01-02T03:04:05.000000006Z","until":"2200-01-01T00:00:00Z"}', 7258118400000000);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63ff6a57fffffffffffffec7fffffff', 19, '{"at":"2026-12-24T09:52:18.790746Z","actor":{"door":"go"},"action":"revocation.create"}', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'alice', 'other', 20, '"dxi7rrbj7o65ndku557qli55hb"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63fb1407fffffffffffffeb7fffffff', 20, '{"at":"2026-12-24T09:52:18.808511Z","actor":{"door":"go"},"action":"application.create","application":"dxi7rrbj7o65ndku557qli55hb","fields":[{"name":"id","to":"dxi7rrbj7o65ndku557qli55hb"},{"name":"name","to":"other"},{"name":"owner","to":"alice"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'e6b30b9196adf22ef819bc49108d0131', '7ff99ca1d63fb1407fffffffffffffeb7fffffff', 20, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/open/', 23, '"open"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63f26f27fffffffffffffe87fffffff', 23, '{"at":"2026-12-24T09:52:18.843917Z","actor":{"door":"go"},"action":"api.update","api":"open","fields":[{"name":"state","from":"published","to":"retired"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4bf797eb044714973fbb8fe8b18498bf', '7ff99ca1d63f26f27fffffffffffffe87fffffff', 23, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', 'dxi7rrbj7o65ndku557qli55hb', 20, '{"id":"dxi7rrbj7o65ndku557qli55hb","owner":"alice","name":"other"}', NULL);
INSERT INTO public.keygate_records VALUES ('registration', 'jo3jq5er74i4oh6d7wlofcajjc', '557l5jz2geneo7oq4stlnfy2ol', 27, '{"owner":"alice","issuer":"https://login.example","asked":"2026-12-24T09:52:18Z","client_id":"client3","metadata":{"client_name":"Album","client_uri":"https://app.example","logo_uri":"https://app.example/logo.png","contacts":["team@app.example"],"redirect_uris":["https://app.example/back"],"grant_types":["authorization_code"],"response_types":["code"],"token_endpoint_auth_method":"client_secret_post","extra":{"software_id":"album"}},"scopes":["admin","extra","read"],"granted":{"shown":{"client_name":["Album"],"client_uri":["https://app.example"],"contacts":["team@app.example"],"grant_types":["authorization_code"],"logo_uri":["https://app.example/logo.png"],"redirect_uris":["https://app.example/back"],"response_types":["code"],"scope":["admin","extra","read"],"software_id":["\"album\""],"token_endpoint_auth_method":["client_secret_post"]},"digest":"f67e1bbaafe0"},"sealed":"TFx6W6WBNsgHNOKLccGcHao8Y494reaxLPnB+PTSiEstyvapqNTXsMCny55Jn1kR3+vE2vM=","rotations":2,"unsure":true}', NULL);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/vault/1/', 28, '"vault"', NULL);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/vault/', 28, '"vault"', NULL);
INSERT INTO public.keygate_records VALUES ('document', '', 'vault', 28, '"openapi: 3.1.0 # as it was uploaded\n"', NULL);
INSERT INTO public.keygate_records VALUES ('api', '', 'vault', 28, '{"id":"vault","name":"Vault","context":"/vault","version":"1","default":true,"implied_version":"1","state":"published","backends":["https://one.example","https://two.example"],"backend_host":"vault.example","backend_certificate":"inner","timeout":7000000000,"cors_origins":["https://app.example"],"owner":{"issuer":"https://login.example","subject":"paula"},"tags":["money"],"visibility":"roles","visible_to":["staff"],"deprecation":"2026-01-02T03:00:00Z","sunset":"2200-01-01T00:00:00Z","document_digest":"af6d9e9b1aaf63a77bd30e22a29492c676e3d7e1a1079c1c077fde795fef465f","managed_by":"pipeline","operations":[{"method":"GET","path":"/boxes/{id}","written":"/boxes/:id","policy":{"mode":"restricted","scopes":[["vault:read"]],"caller":"nobody"},"restriction":{"caller":"user","roles":["keeper"],"claims":[{"name":"org.id","value":"7"}]}}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63e3e787fffffffffffffe37fffffff', 28, '{"at":"2026-12-24T09:52:18.903431Z","actor":{"door":"go"},"action":"api.create","api":"vault","fields":[{"name":"backend_certificate","to":"inner"},{"name":"backend_host","to":"vault.example"},{"name":"backends","to":"[\"https://one.example\",\"https://two.example\"]"},{"name":"context","to":"/vault"},{"name":"cors_origins","to":"[\"https://app.example\"]"},{"name":"default","to":"true"},{"name":"deprecation","to":"2026-01-02T03:00:00Z"},{"name":"document_digest","to":"af6d9e9b1aaf63a77bd30e22a29492c676e3d7e1a1079c1c077fde795fef465f"},{"name":"id","to":"vault"},{"name":"implied_version","to":"1"},{"name":"managed_by","to":"pipeline"},{"name":"name","to":"Vault"},{"name":"owner","to":"{\"issuer\":\"https://login.example\",\"subject\":\"paula\"}"},{"name":"state","to":"published"},{"name":"sunset","to":"2200-01-01T00:00:00Z"},{"name":"tags","to":"[\"money\"]"},{"name":"timeout","to":"7000000000"},{"name":"version","to":"1"},{"name":"visibility","to":"roles"},{"name":"visible_to","to":"[\"staff\"]"},{"name":"GET /boxes/{id}","to":"{\"caller\":\"user\",\"claims\":[{\"name\":\"org.id\",\"value\":\"7\"}],\"roles\":[\"keeper\"],\"scopes\":[[\"vault:read\"]]}"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca1d63e3e787fffffffffffffe37fffffff', 28, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('resource', 'vault', 'https://login.example', 30, '{"set":{"id":"set201","name":"Vault 1 (vault)","scopes":["vault:read"],"policy_uri":"https://login.example/policy/set201"}}', NULL);
INSERT INTO public.keygate_records VALUES ('registration', 'rsbkby6xetsxpj7noekms25ydz', '6szgod2u3mzzyx5vb4a5aufqoa', 35, '{"owner":"dora at https://login.example","issuer":"https://login.example","asked":"2026-12-24T09:52:18Z","client_id":"client212","metadata":{"client_name":"shared","grant_types":["client_credentials"],"response_types":[],"token_endpoint_auth_method":"client_secret_basic"},"scopes":["vault:read"],"granted":{"shown":{"client_name":["shared"],"grant_types":["client_credentials"],"response_types":[],"scope":["vault:read"],"token_endpoint_auth_method":["client_secret_basic"]},"digest":"b1d101e15094"},"sealed":"2QEEczSAKXRHmVuQziRgQXp8ywqKksLcoIv2NTeNkrYVxuCY8/5FdJmqrtTB67azd6Iq+GOlUkqo"}', NULL);
INSERT INTO public.keygate_records VALUES ('client', 'https://login.example', 'client212', 35, '"rsbkby6xetsxpj7noekms25ydz"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63ca6607fffffffffffffdc7fffffff', 35, '{"at":"2026-12-24T09:52:19.007903Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"application.update","application":"rsbkby6xetsxpj7noekms25ydz","fields":[{"name":"clients","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client212\"}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'ca24d909479a7991ab3aa4ba5fe670a6', '7ff99ca1d63ca6607fffffffffffffdc7fffffff', 35, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca1d63ca6607fffffffffffffdc7fffffff', 35, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('client', 'https://login.example', 'client222', 37, '"rsbkby6xetsxpj7noekms25ydz"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63c3cc57fffffffffffffda7fffffff', 37, '{"at":"2026-12-24T09:52:19.034938Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"application.update","application":"rsbkby6xetsxpj7noekms25ydz","fields":[{"name":"clients","from":"[{\"issuer\":\"https://login.example\",\"id\":\"client212\"}]","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client222\"}]"},{"name":"outgoing","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client212\",\"until\":\"2026-12-24T10:52:19.034938Z\"}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'ca24d909479a7991ab3aa4ba5fe670a6', '7ff99ca1d63c3cc57fffffffffffffda7fffffff', 37, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca1d63c3cc57fffffffffffffda7fffffff', 37, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('registration', 'rsbkby6xetsxpj7noekms25ydz', 'nehxdsv672paywxqfnagxd6m47', 38, '{"owner":"dora at https://login.example","issuer":"https://login.example","asked":"2026-12-24T09:52:19Z","client_id":"client222","metadata":{"client_name":"shared","grant_types":["client_credentials"],"response_types":[],"token_endpoint_auth_method":"client_secret_basic"},"scopes":["vault:read"],"granted":{"shown":{"client_name":["shared"],"grant_types":["client_credentials"],"response_types":[],"scope":["vault:read"],"token_endpoint_auth_method":["client_secret_basic"]},"digest":"de0b4ab51754"},"sealed":"11l+9mtln99wJ6Qtlnoy4aezfoKleuxRz9KlUJrP2E1Zrzt6k93DZcdnEo7rbT2J33xviILjLNN9"}', NULL);
INSERT INTO public.keygate_records VALUES ('claim', '', 'rsbkby6xetsxpj7noekms25ydz 3324f63cbfcb7be82e7168a688346737', 39, '{"application":"rsbkby6xetsxpj7noekms25ydz","by":"dora","client":{"issuer":"https://login.example","id":"claimed","sandbox":true,"mapped":true},"at":"2026-12-24T09:52:19Z"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63bd39a7fffffffffffffd87fffffff', 39, '{"at":"2026-12-24T09:52:19.061861Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"claim.create","application":"rsbkby6xetsxpj7noekms25ydz","detail":"client claimed at https://login.example"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'ca24d909479a7991ab3aa4ba5fe670a6', '7ff99ca1d63bd39a7fffffffffffffd87fffffff', 39, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca1d63bd39a7fffffffffffffd87fffffff', 39, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63bc2bf7fffffffffffffd77fffffff', 40, '{"at":"2026-12-24T09:52:19.066176Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"invitation.create","application":"rsbkby6xetsxpj7noekms25ydz"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'ca24d909479a7991ab3aa4ba5fe670a6', '7ff99ca1d63bc2bf7fffffffffffffd77fffffff', 40, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63d8d747fffffffffffffdf7fffffff', 32, '{"at":"2026-12-24T09:52:18.948747Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"application.create","application":"rsbkby6xetsxpj7noekms25ydz","fields":[{"name":"id","to":"rsbkby6xetsxpj7noekms25ydz"},{"name":"identity","to":"{\"issuer\":\"https://login.example\",\"subject\":\"dora\"}"},{"name":"name","to":"shared"},{"name":"owner","to":"dora at https://login.example"},{"name":"owner_name","to":"dora"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'ca24d909479a7991ab3aa4ba5fe670a6', '7ff99ca1d63d8d747fffffffffffffdf7fffffff', 32, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca1d63d8d747fffffffffffffdf7fffffff', 32, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'vault', 'rsbkby6xetsxpj7noekms25ydz', 33, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', 'rsbkby6xetsxpj7noekms25ydz', 'vault', 33, '{"state":"active","remarked":true}', NULL);
INSERT INTO public.keygate_records VALUES ('remarks', 'rsbkby6xetsxpj7noekms25ydz', 'vault', 33, '{"reason":"for the audit"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63d52407fffffffffffffde7fffffff', 33, '{"at":"2026-12-24T09:52:18.963903Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"subscription.create","api":"vault","application":"rsbkby6xetsxpj7noekms25ydz","fields":[{"name":"state","to":"active"},{"name":"reason","to":"for the audit"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'ca24d909479a7991ab3aa4ba5fe670a6', '7ff99ca1d63d52407fffffffffffffde7fffffff', 33, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca1d63d52407fffffffffffffde7fffffff', 33, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca1d63d52407fffffffffffffde7fffffff', 33, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', 'rsbkby6xetsxpj7noekms25ydz', 43, '{"id":"rsbkby6xetsxpj7noekms25ydz","owner":"dora at https://login.example","identity":{"issuer":"https://login.example","subject":"dora"},"owner_name":"dora","teammates":[{"identity":{"issuer":"https://login.example","subject":"tom"},"name":"tom"}],"name":"shared","description":"rsbkby6xetsxpj7noekms25ydz.AYJZITRLDNGQ42OAVKJKR7LHDL","clients":[{"issuer":"https://login.example","id":"client222"}],"outgoing":[{"issuer":"https://login.example","id":"client212","until":"2200-01-01T00:00:00Z"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'vault', 'vifyvbrulunik3652n773idyll', 47, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63a2c607fffffffffffffd07fffffff', 47, '{"at":"2026-12-24T09:52:19.170207Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"bert"},"name":"bert"},"action":"subscription.create","api":"vault","application":"vifyvbrulunik3652n773idyll","fields":[{"name":"state","to":"active"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '9d8a704cf91e6bd9329a22d7cca544a5', '7ff99ca1d63a2c607fffffffffffffd07fffffff', 47, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '1dfad7c8766992a44adc4883227fc9d3', '7ff99ca1d63a2c607fffffffffffffd07fffffff', 47, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca1d63a2c607fffffffffffffd07fffffff', 47, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', 'vifyvbrulunik3652n773idyll', 'vault', 48, '{"state":"blocked","remarked":true}', NULL);
INSERT INTO public.keygate_records VALUES ('remarks', 'vifyvbrulunik3652n773idyll', 'vault', 48, '{"answer":"abuse"}', NULL);
INSERT INTO public.keygate_records VALUES ('held', 'blocked', 'vault vifyvbrulunik3652n773idyll', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('remarks', 'jpynp6ecwhl5kgpecw7a5mft2r', 'vault', 48, '{"answer":"abuse","blocked_with":"vifyvbrulunik3652n773idyll"}', NULL);
INSERT INTO public.keygate_records VALUES ('held', 'blocked', 'vault jpynp6ecwhl5kgpecw7a5mft2r', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d639c0cd7fffffffffffffcf7fffffff', 48, '{"at":"2026-12-24T09:52:19.197746Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"olga"},"name":"olga"},"action":"subscription.update","api":"vault","application":"vifyvbrulunik3652n773idyll","fields":[{"name":"state","from":"active","to":"blocked"},{"name":"answer","to":"abuse"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '9d8a704cf91e6bd9329a22d7cca544a5', '7ff99ca1d639c0cd7fffffffffffffcf7fffffff', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '7b86c38b3fa44d76a5ee01adb9da104a', '7ff99ca1d639c0cd7fffffffffffffcf7fffffff', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca1d639c0cd7fffffffffffffcf7fffffff', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d639c0cd7fffffffffffffcf7ffffffe', 48, '{"at":"2026-12-24T09:52:19.197746Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"olga"},"name":"olga"},"action":"subscription.update","api":"vault","application":"jpynp6ecwhl5kgpecw7a5mft2r","fields":[{"name":"state","from":"active","to":"blocked"},{"name":"answer","to":"abuse"},{"name":"blocked_with","to":"vifyvbrulunik3652n773idyll"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'b91844ad9d1bb9b763b7738304b7b8ba', '7ff99ca1d639c0cd7fffffffffffffcf7ffffffe', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '7b86c38b3fa44d76a5ee01adb9da104a', '7ff99ca1d639c0cd7fffffffffffffcf7ffffffe', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca1d639c0cd7fffffffffffffcf7ffffffe', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca1d63bc2bf7fffffffffffffd77fffffff', 40, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('member', '6139c9da00903be0b647ff93bfe3770f', 'rsbkby6xetsxpj7noekms25ydz', 41, 'false', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63ba8dc7fffffffffffffd67fffffff', 41, '{"at":"2026-12-24T09:52:19.072803Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"tom"},"name":"tom"},"action":"application.update","application":"rsbkby6xetsxpj7noekms25ydz","fields":[{"name":"teammates","to":"[{\"identity\":{\"issuer\":\"https://login.example\",\"subject\":\"tom\"},\"name\":\"tom\"}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'ca24d909479a7991ab3aa4ba5fe670a6', '7ff99ca1d63ba8dc7fffffffffffffd67fffffff', 41, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'baf1de40571a74f53734ba4c53acb2c7', '7ff99ca1d63ba8dc7fffffffffffffd67fffffff', 41, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63b68947fffffffffffffd57fffffff', 42, '{"at":"2026-12-24T09:52:19.089259Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"invitation.create","application":"rsbkby6xetsxpj7noekms25ydz"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'ca24d909479a7991ab3aa4ba5fe670a6', '7ff99ca1d63b68947fffffffffffffd57fffffff', 42, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca1d63b68947fffffffffffffd57fffffff', 42, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'dora at https://login.example', 'shared', 43, '"rsbkby6xetsxpj7noekms25ydz"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63b492a7fffffffffffffd47fffffff', 43, '{"at":"2026-12-24T09:52:19.097301Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"application.update","application":"rsbkby6xetsxpj7noekms25ydz","fields":[{"name":"description","to":"rsbkby6xetsxpj7noekms25ydz.AYJZITRLDNGQ42OAVKJKR7LHDL"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'ca24d909479a7991ab3aa4ba5fe670a6', '7ff99ca1d63b492a7fffffffffffffd47fffffff', 43, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca1d63b492a7fffffffffffffd47fffffff', 43, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'bert at https://login.example', 'second', 44, '"jpynp6ecwhl5kgpecw7a5mft2r"', NULL);
INSERT INTO public.keygate_records VALUES ('member', '379ac9e0c53ad83a07fed37f0a09b816', 'jpynp6ecwhl5kgpecw7a5mft2r', 44, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63b12037fffffffffffffd37fffffff', 44, '{"at":"2026-12-24T09:52:19.11142Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"bert"},"name":"bert"},"action":"application.create","application":"jpynp6ecwhl5kgpecw7a5mft2r","fields":[{"name":"id","to":"jpynp6ecwhl5kgpecw7a5mft2r"},{"name":"identity","to":"{\"issuer\":\"https://login.example\",\"subject\":\"bert\"}"},{"name":"name","to":"second"},{"name":"owner","to":"bert at https://login.example"},{"name":"owner_name","to":"bert"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'b91844ad9d1bb9b763b7738304b7b8ba', '7ff99ca1d63b12037fffffffffffffd37fffffff', 44, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '1dfad7c8766992a44adc4883227fc9d3', '7ff99ca1d63b12037fffffffffffffd37fffffff', 44, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'vault', 'jpynp6ecwhl5kgpecw7a5mft2r', 45, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63acf607fffffffffffffd27fffffff', 45, '{"at":"2026-12-24T09:52:19.128479Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"bert"},"name":"bert"},"action":"subscription.create","api":"vault","application":"jpynp6ecwhl5kgpecw7a5mft2r","fields":[{"name":"state","to":"active"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'b91844ad9d1bb9b763b7738304b7b8ba', '7ff99ca1d63acf607fffffffffffffd27fffffff', 45, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '1dfad7c8766992a44adc4883227fc9d3', '7ff99ca1d63acf607fffffffffffffd27fffffff', 45, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca1d63acf607fffffffffffffd27fffffff', 45, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'bert at https://login.example', 'first', 46, '"vifyvbrulunik3652n773idyll"', NULL);
INSERT INTO public.keygate_records VALUES ('member', '379ac9e0c53ad83a07fed37f0a09b816', 'vifyvbrulunik3652n773idyll', 46, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca1d63a7ef57fffffffffffffd17fffffff', 46, '{"at":"2026-12-24T09:52:19.149066Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"bert"},"name":"bert"},"action":"application.create","application":"vifyvbrulunik3652n773idyll","fields":[{"name":"id","to":"vifyvbrulunik3652n773idyll"},{"name":"identity","to":"{\"issuer\":\"https://login.example\",\"subject\":\"bert\"}"},{"name":"name","to":"first"},{"name":"owner","to":"bert at https://login.example"},{"name":"owner_name","to":"bert"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '9d8a704cf91e6bd9329a22d7cca544a5', '7ff99ca1d63a7ef57fffffffffffffd17fffffff', 46, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '1dfad7c8766992a44adc4883227fc9d3', '7ff99ca1d63a7ef57fffffffffffffd17fffffff', 46, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', 'jpynp6ecwhl5kgpecw7a5mft2r', 'vault', 48, '{"state":"blocked","remarked":true}', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', 'jo3jq5er74i4oh6d7wlofcajjc', 8, '{"id":"jo3jq5er74i4oh6d7wlofcajjc","owner":"alice","name":"album","description":"An album","clients":[{"issuer":"https://login.example","id":"client3"},{"issuer":"https://login.example","id":"legacy","sandbox":true,"mapped":true}],"limit":{"requests":7,"per":60000000000}}', NULL);
INSERT INTO public.keygate_records VALUES ('invitation', 'rsbkby6xetsxpj7noekms25ydz', '193ad97cc57ca7f63fb74721bcbcb515', 42, '{"by":"dora","expires":"2200-01-01T00:00:00Z"}', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', 'jpynp6ecwhl5kgpecw7a5mft2r', 44, '{"id":"jpynp6ecwhl5kgpecw7a5mft2r","owner":"bert at https://login.example","identity":{"issuer":"https://login.example","subject":"bert"},"owner_name":"bert","name":"second"}', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', 'vifyvbrulunik3652n773idyll', 46, '{"id":"vifyvbrulunik3652n773idyll","owner":"bert at https://login.example","identity":{"issuer":"https://login.example","subject":"bert"},"owner_name":"bert","name":"first"}', NULL);
INSERT INTO public.keygate_refusals VALUES ('app', 29455380, 'vault', 'GET /boxes/{id}', 'forbidden', 1767322800000000, 3);
INSERT INTO public.keygate_usage VALUES (490923, 'vault', 'app', 'GET /boxes/{id}', 'forbidden', 3);
INSERT INTO public.keygate_usage_writers VALUES ('', 1, 0);
INSERT INTO public.keygate_usage_writers VALUES ('node', 1, 1798105939269785);
ALTER TABLE ONLY public.keygate_records
    ADD CONSTRAINT keygate_records_pkey PRIMARY KEY (kind, parent, name);
ALTER TABLE ONLY public.keygate_refusals
    ADD CONSTRAINT keygate_refusals_pkey PRIMARY KEY (application, minute, api, operation, code);
ALTER TABLE ONLY public.keygate_usage
    ADD CONSTRAINT keygate_usage_pkey PRIMARY KEY (hour, api, application, operation, outcome);
ALTER TABLE ONLY public.keygate_usage_writers
    ADD CONSTRAINT keygate_usage_writers_pkey PRIMARY KEY (writer);
CREATE INDEX keygate_changes_revision ON public.keygate_changes USING btree (revision);
CREATE INDEX keygate_records_expires ON public.keygate_records USING btree (expires) WHERE (expires IS NOT NULL);
CREATE INDEX keygate_records_names ON public.keygate_records USING btree (name) WHERE ((kind || ''::text) = 'name'::text);
CREATE INDEX keygate_usage_api ON public.keygate_usage USING btree (api, hour);
CREATE INDEX keygate_usage_application ON public.keygate_usage USING btree (application, hour);
