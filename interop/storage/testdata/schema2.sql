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
INSERT INTO public.keygate_changes VALUES (0, 1798109300264401, '', '', '');
INSERT INTO public.keygate_changes VALUES (1, 1798109300292460, 'api', '', 'photos');
INSERT INTO public.keygate_changes VALUES (2, 1798109300300068, 'resource', 'photos', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (3, 1798109300304441, 'resource', 'photos', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (4, 1798109300309455, 'application', '', '5uplun3ajmq3qrov637w3cslso');
INSERT INTO public.keygate_changes VALUES (6, 1798109300318669, 'application', '', '5uplun3ajmq3qrov637w3cslso');
INSERT INTO public.keygate_changes VALUES (7, 1798109300326207, 'application', '', '5uplun3ajmq3qrov637w3cslso');
INSERT INTO public.keygate_changes VALUES (8, 1798109300330765, 'application', '', '5uplun3ajmq3qrov637w3cslso');
INSERT INTO public.keygate_changes VALUES (9, 1798109300335675, 'api', '', 'open');
INSERT INTO public.keygate_changes VALUES (10, 1798109300340095, 'resource', 'open', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (11, 1798109300344509, 'resource', 'open', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (12, 1798109300348131, 'subscription', '5uplun3ajmq3qrov637w3cslso', 'open');
INSERT INTO public.keygate_changes VALUES (15, 1798109300366170, 'subscription', '5uplun3ajmq3qrov637w3cslso', 'photos');
INSERT INTO public.keygate_changes VALUES (16, 1798109300375309, 'subscription', '5uplun3ajmq3qrov637w3cslso', 'photos');
INSERT INTO public.keygate_changes VALUES (19, 1798109300413289, 'revocation', '', 'f16d05ec6b29248d2c61adb1e9263f78e4f7bace1b955014a2d17872cfe4064d');
INSERT INTO public.keygate_changes VALUES (20, 1798109300420446, 'application', '', '2jc75dnqopme5cpgu5fkof2sxj');
INSERT INTO public.keygate_changes VALUES (23, 1798109300430680, 'api', '', 'open');
INSERT INTO public.keygate_changes VALUES (24, 1798109300436509, 'resource', 'open', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (25, 1798109300440427, 'resource', 'open', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (28, 1798109300455462, 'api', '', 'vault');
INSERT INTO public.keygate_changes VALUES (29, 1798109300460964, 'resource', 'vault', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (30, 1798109300465776, 'resource', 'vault', 'https://login.example');
INSERT INTO public.keygate_changes VALUES (32, 1798109300472064, 'application', '', 'apzyoqpcwd74qedkmurs45laml');
INSERT INTO public.keygate_changes VALUES (33, 1798109300477038, 'subscription', 'apzyoqpcwd74qedkmurs45laml', 'vault');
INSERT INTO public.keygate_changes VALUES (35, 1798109300491571, 'application', '', 'apzyoqpcwd74qedkmurs45laml');
INSERT INTO public.keygate_changes VALUES (37, 1798109300507623, 'application', '', 'apzyoqpcwd74qedkmurs45laml');
INSERT INTO public.keygate_changes VALUES (41, 1798109300527460, 'application', '', 'apzyoqpcwd74qedkmurs45laml');
INSERT INTO public.keygate_changes VALUES (43, 1798109300537482, 'application', '', 'apzyoqpcwd74qedkmurs45laml');
INSERT INTO public.keygate_changes VALUES (44, 1798109300544450, 'application', '', 'enjyavugytrisz7grnjofm7eri');
INSERT INTO public.keygate_changes VALUES (45, 1798109300549576, 'subscription', 'enjyavugytrisz7grnjofm7eri', 'vault');
INSERT INTO public.keygate_changes VALUES (46, 1798109300556925, 'application', '', 'egfy6dhhqw3mhnujppillmdwto');
INSERT INTO public.keygate_changes VALUES (47, 1798109300562441, 'subscription', 'egfy6dhhqw3mhnujppillmdwto', 'vault');
INSERT INTO public.keygate_changes VALUES (48, 1798109300572039, 'subscription', 'egfy6dhhqw3mhnujppillmdwto', 'vault');
INSERT INTO public.keygate_changes VALUES (48, 1798109300572039, 'subscription', 'enjyavugytrisz7grnjofm7eri', 'vault');
INSERT INTO public.keygate_head VALUES (2, 48);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/photos/v1/', 1, '"photos"', NULL);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/photos/', 1, '"photos"', NULL);
INSERT INTO public.keygate_records VALUES ('api', '', 'photos', 1, '{"id":"photos","name":"Photos","description":"Café\n","type":"urn:type","icon_uri":"https://example.com/icon.png","context":"/photos","version":"v1","default":true,"state":"published","backend":"https://backend.example","sandbox_backend":"https://sandbox.example","audience":"urn:photos","issuers":["https://login.example"],"require_approval":true,"plans":["Gold"],"limit":{"requests":7,"per":60000000000},"allow_encoded_slashes":true,"operations":[{"method":"GET","path":"/health","policy":{"mode":"public"}},{"method":"GET","path":"/{id}","policy":{"api":"photos","audience":"urn:photo","issuers":["https://login.example"],"scopes":[["read"],["admin"]],"caller":"user","require_dpop":true,"require_certificate":true,"allow_encoded_slashes":true,"limit":{"requests":7,"per":60000000000}}}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de384937ffffffffffffffe7fffffff', 1, '{"at":"2026-12-24T10:48:20.29246Z","actor":{"door":"go"},"action":"api.create","api":"photos","fields":[{"name":"allow_encoded_slashes","to":"true"},{"name":"audience","to":"urn:photos"},{"name":"backend","to":"https://backend.example"},{"name":"context","to":"/photos"},{"name":"default","to":"true"},{"name":"description","to":"Café\n"},{"name":"icon_uri","to":"https://example.com/icon.png"},{"name":"id","to":"photos"},{"name":"issuers","to":"[\"https://login.example\"]"},{"name":"limit","to":"{\"requests\":7,\"per\":60000000000}"},{"name":"name","to":"Photos"},{"name":"plans","to":"[\"Gold\"]"},{"name":"require_approval","to":"true"},{"name":"sandbox_backend","to":"https://sandbox.example"},{"name":"state","to":"published"},{"name":"type","to":"urn:type"},{"name":"version","to":"v1"},{"name":"GET /health","to":"{\"mode\":\"public\"}"},{"name":"GET /{id}","to":"{\"allow_encoded_slashes\":true,\"api\":\"photos\",\"audience\":\"urn:photo\",\"caller\":\"user\",\"issuers\":[\"https://login.example\"],\"limit\":{\"requests\":7,\"per\":60000000000},\"require_certificate\":true,\"require_dpop\":true,\"scopes\":[[\"read\"],[\"admin\"]]}"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4ca87e9c1e41e28bed8f16f85157d04b', '7ff99ca10de384937ffffffffffffffe7fffffff', 1, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('resource', 'photos', 'https://login.example', 3, '{"set":{"id":"set1","name":"Photos v1 (photos)","type":"urn:type","icon_uri":"https://example.com/icon.png","scopes":["admin","read"],"policy_uri":"https://login.example/policy/set1"}}', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'alice', 'album', 4, '"5uplun3ajmq3qrov637w3cslso"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de342307ffffffffffffffb7fffffff', 4, '{"at":"2026-12-24T10:48:20.309455Z","actor":{"door":"go"},"action":"application.create","application":"5uplun3ajmq3qrov637w3cslso","fields":[{"name":"description","to":"An album"},{"name":"id","to":"5uplun3ajmq3qrov637w3cslso"},{"name":"name","to":"album"},{"name":"owner","to":"alice"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'e3c5261f11a0be585a21fa5af9adf790', '7ff99ca10de342307ffffffffffffffb7fffffff', 4, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('api', '', 'open', 23, '{"id":"open","name":"open","context":"/open","default":true,"state":"retired","mode":"pass-through","subscription_optional":true,"operations":[{"method":"GET","path":"/{id}","policy":{"scopes":[["extra"]]}}]}', NULL);
INSERT INTO public.keygate_records VALUES ('client', 'https://login.example', 'client3', 6, '"5uplun3ajmq3qrov637w3cslso"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de31e327ffffffffffffff97fffffff', 6, '{"at":"2026-12-24T10:48:20.318669Z","actor":{"door":"go"},"action":"application.update","application":"5uplun3ajmq3qrov637w3cslso","fields":[{"name":"clients","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client3\"}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'e3c5261f11a0be585a21fa5af9adf790', '7ff99ca10de31e327ffffffffffffff97fffffff', 6, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', '5uplun3ajmq3qrov637w3cslso', 8, '{"id":"5uplun3ajmq3qrov637w3cslso","owner":"alice","name":"album","description":"An album","clients":[{"issuer":"https://login.example","id":"client3"},{"issuer":"https://login.example","id":"legacy","sandbox":true,"mapped":true}],"limit":{"requests":7,"per":60000000000}}', NULL);
INSERT INTO public.keygate_records VALUES ('client', 'https://login.example', 'legacy', 7, '"5uplun3ajmq3qrov637w3cslso"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de300c07ffffffffffffff87fffffff', 7, '{"at":"2026-12-24T10:48:20.326207Z","actor":{"door":"go"},"action":"application.update","application":"5uplun3ajmq3qrov637w3cslso","fields":[{"name":"clients","from":"[{\"issuer\":\"https://login.example\",\"id\":\"client3\"}]","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client3\"},{\"issuer\":\"https://login.example\",\"id\":\"legacy\",\"sandbox\":true,\"mapped\":true}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'e3c5261f11a0be585a21fa5af9adf790', '7ff99ca10de300c07ffffffffffffff87fffffff', 7, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de2eef27ffffffffffffff77fffffff', 8, '{"at":"2026-12-24T10:48:20.330765Z","actor":{"door":"go"},"action":"application.update","application":"5uplun3ajmq3qrov637w3cslso","fields":[{"name":"limit","to":"{\"requests\":7,\"per\":60000000000}"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'e3c5261f11a0be585a21fa5af9adf790', '7ff99ca10de2eef27ffffffffffffff77fffffff', 8, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de2dbc47ffffffffffffff67fffffff', 9, '{"at":"2026-12-24T10:48:20.335675Z","actor":{"door":"go"},"action":"api.create","api":"open","fields":[{"name":"context","to":"/open"},{"name":"default","to":"true"},{"name":"id","to":"open"},{"name":"mode","to":"pass-through"},{"name":"name","to":"open"},{"name":"state","to":"published"},{"name":"subscription_optional","to":"true"},{"name":"GET /{id}","to":"{\"scopes\":[[\"extra\"]]}"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4bf797eb044714973fbb8fe8b18498bf', '7ff99ca10de2dbc47ffffffffffffff67fffffff', 9, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'open', '5uplun3ajmq3qrov637w3cslso', 12, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', '5uplun3ajmq3qrov637w3cslso', 'open', 12, '{"state":"active"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de2ab1c7ffffffffffffff37fffffff', 12, '{"at":"2026-12-24T10:48:20.348131Z","actor":{"door":"go"},"action":"subscription.create","api":"open","application":"5uplun3ajmq3qrov637w3cslso","fields":[{"name":"state","to":"active"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('resource', 'open', 'https://login.example', 25, '{"set":{"id":"set6","name":"open","scopes":["extra"],"policy_uri":"https://login.example/policy/set6"}}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'e3c5261f11a0be585a21fa5af9adf790', '7ff99ca10de2ab1c7ffffffffffffff37fffffff', 12, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4bf797eb044714973fbb8fe8b18498bf', '7ff99ca10de2ab1c7ffffffffffffff37fffffff', 12, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('verdict', '', '2jc75dnqopme5cpgu5fkof2sxj', 21, '"unsettled"', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'photos', '5uplun3ajmq3qrov637w3cslso', 15, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de264a57ffffffffffffff07fffffff', 15, '{"at":"2026-12-24T10:48:20.36617Z","actor":{"door":"go"},"action":"subscription.create","api":"photos","application":"5uplun3ajmq3qrov637w3cslso","fields":[{"name":"plan","to":"Gold"},{"name":"state","to":"on-hold"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'e3c5261f11a0be585a21fa5af9adf790', '7ff99ca10de264a57ffffffffffffff07fffffff', 15, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4ca87e9c1e41e28bed8f16f85157d04b', '7ff99ca10de264a57ffffffffffffff07fffffff', 15, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', '5uplun3ajmq3qrov637w3cslso', 'photos', 16, '{"plan":"Gold","state":"active"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de240f27fffffffffffffef7fffffff', 16, '{"at":"2026-12-24T10:48:20.375309Z","actor":{"door":"go"},"action":"subscription.update","api":"photos","application":"5uplun3ajmq3qrov637w3cslso","fields":[{"name":"state","from":"on-hold","to":"active"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'e3c5261f11a0be585a21fa5af9adf790', '7ff99ca10de240f27fffffffffffffef7fffffff', 16, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4ca87e9c1e41e28bed8f16f85157d04b', '7ff99ca10de240f27fffffffffffffef7fffffff', 16, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('judged', 'unsettled', '2jc75dnqopme5cpgu5fkof2sxj', 21, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('registration', '2jc75dnqopme5cpgu5fkof2sxj', 'b4ipb3kj3d43zsvaenmatiu6wg', 22, '{"owner":"alice","issuer":"https://login.example","asked":"2026-12-24T10:48:20Z","metadata":{"client_name":"other","grant_types":["client_credentials"],"response_types":[],"token_endpoint_auth_method":"client_secret_basic"}}', NULL);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/vault/1/', 28, '"vault"', NULL);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/vault/', 28, '"vault"', NULL);
INSERT INTO public.keygate_records VALUES ('revocation', '', 'f16d05ec6b29248d2c61adb1e9263f78e4f7bace1b955014a2d17872cfe4064d', 19, '{"before":"2026-01-02T03:04:05.000000006Z","until":"2200-01-01T00:00:00Z"}', 7258118400000000);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de1ac967fffffffffffffec7fffffff', 19, '{"at":"2026-12-24T10:48:20.413289Z","actor":{"door":"go"},"action":"revocation.create"}', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'alice', 'other', 20, '"2jc75dnqopme5cpgu5fkof2sxj"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de190a17fffffffffffffeb7fffffff', 20, '{"at":"2026-12-24T10:48:20.420446Z","actor":{"door":"go"},"action":"application.create","application":"2jc75dnqopme5cpgu5fkof2sxj","fields":[{"name":"id","to":"2jc75dnqopme5cpgu5fkof2sxj"},{"name":"name","to":"other"},{"name":"owner","to":"alice"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '8ffe5a84c3c32592487b0e1a30424c32', '7ff99ca10de190a17fffffffffffffeb7fffffff', 20, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('rescope', '', 'open', 23, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('prefix', '', '/open/', 23, '"open"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de168a77fffffffffffffe87fffffff', 23, '{"at":"2026-12-24T10:48:20.43068Z","actor":{"door":"go"},"action":"api.update","api":"open","fields":[{"name":"state","from":"published","to":"retired"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '4bf797eb044714973fbb8fe8b18498bf', '7ff99ca10de168a77fffffffffffffe87fffffff', 23, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('unsettled-sets', '', 'open', 23, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('document', '', 'vault', 28, '"openapi: 3.1.0 # as it was uploaded\n"', NULL);
INSERT INTO public.keygate_records VALUES ('verdict', '', '5uplun3ajmq3qrov637w3cslso', 26, '"unsettled"', NULL);
INSERT INTO public.keygate_records VALUES ('judged', 'unsettled', '5uplun3ajmq3qrov637w3cslso', 26, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('registration', '5uplun3ajmq3qrov637w3cslso', '7lmhoq5g2ga7plb7accuycbhiz', 27, '{"owner":"alice","issuer":"https://login.example","asked":"2026-12-24T10:48:20Z","client_id":"client3","metadata":{"client_name":"Album","client_uri":"https://app.example","logo_uri":"https://app.example/logo.png","contacts":["team@app.example"],"redirect_uris":["https://app.example/back"],"grant_types":["authorization_code"],"response_types":["code"],"token_endpoint_auth_method":"client_secret_post","extra":{"software_id":"album"}},"scopes":["admin","extra","read"],"granted":{"shown":{"client_name":["Album"],"client_uri":["https://app.example"],"contacts":["team@app.example"],"grant_types":["authorization_code"],"logo_uri":["https://app.example/logo.png"],"redirect_uris":["https://app.example/back"],"response_types":["code"],"scope":["admin","extra","read"],"software_id":["\"album\""],"token_endpoint_auth_method":["client_secret_post"]},"digest":"f67e1bbaafe0"},"sealed":"/Z94iUQd64vyjeV1PR2hrmFS+Lc0eCOncVRS1mcWDo3RUfzYlsN2UtHCFQOoRhcOHbEcrcg=","rotations":2,"unsure":true}', NULL);
INSERT INTO public.keygate_records VALUES ('api', '', 'vault', 28, '{"id":"vault","name":"Vault","context":"/vault","version":"1","default":true,"implied_version":"1","state":"published","backends":["https://one.example","https://two.example"],"backend_host":"vault.example","backend_certificate":"inner","timeout":7000000000,"cors_origins":["https://app.example"],"owner":{"issuer":"https://login.example","subject":"paula"},"tags":["money"],"visibility":"roles","visible_to":["staff"],"deprecation":"2026-01-02T03:00:00Z","sunset":"2200-01-01T00:00:00Z","document_digest":"af6d9e9b1aaf63a77bd30e22a29492c676e3d7e1a1079c1c077fde795fef465f","managed_by":"pipeline","operations":[{"method":"GET","path":"/boxes/{id}","written":"/boxes/:id","policy":{"mode":"restricted","scopes":[["vault:read"]],"caller":"nobody"},"restriction":{"caller":"user","roles":["keeper"],"claims":[{"name":"org.id","value":"7"}]}}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de107d97fffffffffffffe37fffffff', 28, '{"at":"2026-12-24T10:48:20.455462Z","actor":{"door":"go"},"action":"api.create","api":"vault","fields":[{"name":"backend_certificate","to":"inner"},{"name":"backend_host","to":"vault.example"},{"name":"backends","to":"[\"https://one.example\",\"https://two.example\"]"},{"name":"context","to":"/vault"},{"name":"cors_origins","to":"[\"https://app.example\"]"},{"name":"default","to":"true"},{"name":"deprecation","to":"2026-01-02T03:00:00Z"},{"name":"document_digest","to":"af6d9e9b1aaf63a77bd30e22a29492c676e3d7e1a1079c1c077fde795fef465f"},{"name":"id","to":"vault"},{"name":"implied_version","to":"1"},{"name":"managed_by","to":"pipeline"},{"name":"name","to":"Vault"},{"name":"owner","to":"{\"issuer\":\"https://login.example\",\"subject\":\"paula\"}"},{"name":"state","to":"published"},{"name":"sunset","to":"2200-01-01T00:00:00Z"},{"name":"tags","to":"[\"money\"]"},{"name":"timeout","to":"7000000000"},{"name":"version","to":"1"},{"name":"visibility","to":"roles"},{"name":"visible_to","to":"[\"staff\"]"},{"name":"GET /boxes/{id}","to":"{\"caller\":\"user\",\"claims\":[{\"name\":\"org.id\",\"value\":\"7\"}],\"roles\":[\"keeper\"],\"scopes\":[[\"vault:read\"]]}"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca10de107d97fffffffffffffe37fffffff', 28, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('resource', 'vault', 'https://login.example', 30, '{"set":{"id":"set201","name":"Vault 1 (vault)","scopes":["vault:read"],"policy_uri":"https://login.example/policy/set201"}}', NULL);
INSERT INTO public.keygate_records VALUES ('grant', '', 'eb20117dc50dcba96d4f085e94a92b40', 31, '{"publisher":{"issuer":"https://login.example","subject":"paula"},"contexts":["/vault"],"backends":["https://one.example"],"scopes":["vault:"]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd303e19ccbdaeefc53f0aff9ebbbcccf', '7ff99ca10de03c187fffffffffffffda7fffffff', 37, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de0ceb07fffffffffffffe07fffffff', 31, '{"at":"2026-12-24T10:48:20.470095Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"olga"},"name":"olga"},"action":"grant.update","detail":"paula at https://login.example","fields":[{"name":"backends","to":"[\"https://one.example\"]"},{"name":"contexts","to":"[\"/vault\"]"},{"name":"scopes","to":"[\"vault:\"]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '7b86c38b3fa44d76a5ee01adb9da104a', '7ff99ca10de0ceb07fffffffffffffe07fffffff', 31, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('member', '455320305758eb6d85b3f6d64e5e4670', 'apzyoqpcwd74qedkmurs45laml', 32, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de0c6ff7fffffffffffffdf7fffffff', 32, '{"at":"2026-12-24T10:48:20.472064Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"application.create","application":"apzyoqpcwd74qedkmurs45laml","fields":[{"name":"id","to":"apzyoqpcwd74qedkmurs45laml"},{"name":"identity","to":"{\"issuer\":\"https://login.example\",\"subject\":\"dora\"}"},{"name":"name","to":"shared"},{"name":"owner","to":"dora at https://login.example"},{"name":"owner_name","to":"dora"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd303e19ccbdaeefc53f0aff9ebbbcccf', '7ff99ca10de0c6ff7fffffffffffffdf7fffffff', 32, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca10de0c6ff7fffffffffffffdf7fffffff', 32, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'vault', 'apzyoqpcwd74qedkmurs45laml', 33, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', 'apzyoqpcwd74qedkmurs45laml', 'vault', 33, '{"state":"active","remarked":true}', NULL);
INSERT INTO public.keygate_records VALUES ('remarks', 'apzyoqpcwd74qedkmurs45laml', 'vault', 33, '{"reason":"for the audit"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de0b3917fffffffffffffde7fffffff', 33, '{"at":"2026-12-24T10:48:20.477038Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"subscription.create","api":"vault","application":"apzyoqpcwd74qedkmurs45laml","fields":[{"name":"state","to":"active"},{"name":"reason","to":"for the audit"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd303e19ccbdaeefc53f0aff9ebbbcccf', '7ff99ca10de0b3917fffffffffffffde7fffffff', 33, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca10de0b3917fffffffffffffde7fffffff', 33, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca10de0b3917fffffffffffffde7fffffff', 33, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('registration', 'apzyoqpcwd74qedkmurs45laml', 'gdrea4gu6w6jizkq453qawcbmc', 35, '{"owner":"dora at https://login.example","issuer":"https://login.example","asked":"2026-12-24T10:48:20Z","client_id":"client212","metadata":{"client_name":"shared","grant_types":["client_credentials"],"response_types":[],"token_endpoint_auth_method":"client_secret_basic"},"scopes":["vault:read"],"granted":{"shown":{"client_name":["shared"],"grant_types":["client_credentials"],"response_types":[],"scope":["vault:read"],"token_endpoint_auth_method":["client_secret_basic"]},"digest":"b1d101e15094"},"sealed":"AZ2qdP/8WXufIDcyGl8wTSPmiymmP+XlSFqbNAOcg+vZQttM7SQvLPKt7KuAdP9tTlt2/0R4YCn0"}', NULL);
INSERT INTO public.keygate_records VALUES ('client', 'https://login.example', 'client212', 35, '"apzyoqpcwd74qedkmurs45laml"', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', 'apzyoqpcwd74qedkmurs45laml', 43, '{"id":"apzyoqpcwd74qedkmurs45laml","owner":"dora at https://login.example","identity":{"issuer":"https://login.example","subject":"dora"},"owner_name":"dora","teammates":[{"identity":{"issuer":"https://login.example","subject":"tom"},"name":"tom"}],"name":"shared","description":"apzyoqpcwd74qedkmurs45laml.SQTSPMCLT5LCF3WGNGV27OSHWZ","clients":[{"issuer":"https://login.example","id":"client222"}],"outgoing":[{"issuer":"https://login.example","id":"client212","until":"2200-01-01T00:00:00Z"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de07acc7fffffffffffffdc7fffffff', 35, '{"at":"2026-12-24T10:48:20.491571Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"application.update","application":"apzyoqpcwd74qedkmurs45laml","fields":[{"name":"clients","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client212\"}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd303e19ccbdaeefc53f0aff9ebbbcccf', '7ff99ca10de07acc7fffffffffffffdc7fffffff', 35, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca10de07acc7fffffffffffffdc7fffffff', 35, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('registration', 'apzyoqpcwd74qedkmurs45laml', 'yd77gqjlqtwja2paslzrbs2wxf', 38, '{"owner":"dora at https://login.example","issuer":"https://login.example","asked":"2026-12-24T10:48:20Z","client_id":"client222","metadata":{"client_name":"shared","grant_types":["client_credentials"],"response_types":[],"token_endpoint_auth_method":"client_secret_basic"},"scopes":["vault:read"],"granted":{"shown":{"client_name":["shared"],"grant_types":["client_credentials"],"response_types":[],"scope":["vault:read"],"token_endpoint_auth_method":["client_secret_basic"]},"digest":"de0b4ab51754"},"sealed":"15vIZhqSJKW0St6ubjRRYyWOtIieTb1XddURmPUcF6tHjZws5NkzNLD9rDPQzlk9LLFiMekUpBbv"}', NULL);
INSERT INTO public.keygate_records VALUES ('verdict', '', 'apzyoqpcwd74qedkmurs45laml', 36, '"unsettled"', NULL);
INSERT INTO public.keygate_records VALUES ('judged', 'unsettled', 'apzyoqpcwd74qedkmurs45laml', 36, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('client', 'https://login.example', 'client222', 37, '"apzyoqpcwd74qedkmurs45laml"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10de03c187fffffffffffffda7fffffff', 37, '{"at":"2026-12-24T10:48:20.507623Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"application.update","application":"apzyoqpcwd74qedkmurs45laml","fields":[{"name":"clients","from":"[{\"issuer\":\"https://login.example\",\"id\":\"client212\"}]","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client222\"}]"},{"name":"outgoing","to":"[{\"issuer\":\"https://login.example\",\"id\":\"client212\",\"until\":\"2026-12-24T11:48:20.507623Z\"}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca10de03c187fffffffffffffda7fffffff', 37, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('claim', '', 'apzyoqpcwd74qedkmurs45laml 3324f63cbfcb7be82e7168a688346737', 39, '{"application":"apzyoqpcwd74qedkmurs45laml","by":"dora","client":{"issuer":"https://login.example","id":"claimed","sandbox":true,"mapped":true},"at":"2026-12-24T10:48:20Z"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddffcee7fffffffffffffd87fffffff', 39, '{"at":"2026-12-24T10:48:20.523793Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"claim.create","application":"apzyoqpcwd74qedkmurs45laml","detail":"client claimed at https://login.example"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd303e19ccbdaeefc53f0aff9ebbbcccf', '7ff99ca10ddffcee7fffffffffffffd87fffffff', 39, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca10ddffcee7fffffffffffffd87fffffff', 39, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddff5f27fffffffffffffd77fffffff', 40, '{"at":"2026-12-24T10:48:20.525581Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"invitation.create","application":"apzyoqpcwd74qedkmurs45laml"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd303e19ccbdaeefc53f0aff9ebbbcccf', '7ff99ca10ddff5f27fffffffffffffd77fffffff', 40, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca10ddff5f27fffffffffffffd77fffffff', 40, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('member', '6139c9da00903be0b647ff93bfe3770f', 'apzyoqpcwd74qedkmurs45laml', 41, 'false', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddfee9b7fffffffffffffd67fffffff', 41, '{"at":"2026-12-24T10:48:20.52746Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"tom"},"name":"tom"},"action":"application.update","application":"apzyoqpcwd74qedkmurs45laml","fields":[{"name":"teammates","to":"[{\"identity\":{\"issuer\":\"https://login.example\",\"subject\":\"tom\"},\"name\":\"tom\"}]"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd303e19ccbdaeefc53f0aff9ebbbcccf', '7ff99ca10ddfee9b7fffffffffffffd67fffffff', 41, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'baf1de40571a74f53734ba4c53acb2c7', '7ff99ca10ddfee9b7fffffffffffffd67fffffff', 41, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddfd3237fffffffffffffd57fffffff', 42, '{"at":"2026-12-24T10:48:20.534492Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"invitation.create","application":"apzyoqpcwd74qedkmurs45laml"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd303e19ccbdaeefc53f0aff9ebbbcccf', '7ff99ca10ddfd3237fffffffffffffd57fffffff', 42, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca10ddfd3237fffffffffffffd57fffffff', 42, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'dora at https://login.example', 'shared', 43, '"apzyoqpcwd74qedkmurs45laml"', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddfc7757fffffffffffffd47fffffff', 43, '{"at":"2026-12-24T10:48:20.537482Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"dora"},"name":"dora"},"action":"application.update","application":"apzyoqpcwd74qedkmurs45laml","fields":[{"name":"description","to":"apzyoqpcwd74qedkmurs45laml.SQTSPMCLT5LCF3WGNGV27OSHWZ"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd303e19ccbdaeefc53f0aff9ebbbcccf', '7ff99ca10ddfc7757fffffffffffffd47fffffff', 43, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '6157d71de96e2e001f138d59263a1139', '7ff99ca10ddfc7757fffffffffffffd47fffffff', 43, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'bert at https://login.example', 'second', 44, '"enjyavugytrisz7grnjofm7eri"', NULL);
INSERT INTO public.keygate_records VALUES ('member', '379ac9e0c53ad83a07fed37f0a09b816', 'enjyavugytrisz7grnjofm7eri', 44, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddfac3d7fffffffffffffd37fffffff', 44, '{"at":"2026-12-24T10:48:20.54445Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"bert"},"name":"bert"},"action":"application.create","application":"enjyavugytrisz7grnjofm7eri","fields":[{"name":"id","to":"enjyavugytrisz7grnjofm7eri"},{"name":"identity","to":"{\"issuer\":\"https://login.example\",\"subject\":\"bert\"}"},{"name":"name","to":"second"},{"name":"owner","to":"bert at https://login.example"},{"name":"owner_name","to":"bert"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'a819c13e1e3bbabfb2a5ad7ecf88195a', '7ff99ca10ddfac3d7fffffffffffffd37fffffff', 44, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '1dfad7c8766992a44adc4883227fc9d3', '7ff99ca10ddfac3d7fffffffffffffd37fffffff', 44, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'vault', 'enjyavugytrisz7grnjofm7eri', 45, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddf98377fffffffffffffd27fffffff', 45, '{"at":"2026-12-24T10:48:20.549576Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"bert"},"name":"bert"},"action":"subscription.create","api":"vault","application":"enjyavugytrisz7grnjofm7eri","fields":[{"name":"state","to":"active"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'a819c13e1e3bbabfb2a5ad7ecf88195a', '7ff99ca10ddf98377fffffffffffffd27fffffff', 45, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '1dfad7c8766992a44adc4883227fc9d3', '7ff99ca10ddf98377fffffffffffffd27fffffff', 45, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca10ddf98377fffffffffffffd27fffffff', 45, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('name', 'bert at https://login.example', 'first', 46, '"egfy6dhhqw3mhnujppillmdwto"', NULL);
INSERT INTO public.keygate_records VALUES ('member', '379ac9e0c53ad83a07fed37f0a09b816', 'egfy6dhhqw3mhnujppillmdwto', 46, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddf7b827fffffffffffffd17fffffff', 46, '{"at":"2026-12-24T10:48:20.556925Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"bert"},"name":"bert"},"action":"application.create","application":"egfy6dhhqw3mhnujppillmdwto","fields":[{"name":"id","to":"egfy6dhhqw3mhnujppillmdwto"},{"name":"identity","to":"{\"issuer\":\"https://login.example\",\"subject\":\"bert\"}"},{"name":"name","to":"first"},{"name":"owner","to":"bert at https://login.example"},{"name":"owner_name","to":"bert"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'a441539ba4f877974386fdd220e4559b', '7ff99ca10ddf7b827fffffffffffffd17fffffff', 46, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '1dfad7c8766992a44adc4883227fc9d3', '7ff99ca10ddf7b827fffffffffffffd17fffffff', 46, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscriber', 'vault', 'egfy6dhhqw3mhnujppillmdwto', 47, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddf65f67fffffffffffffd07fffffff', 47, '{"at":"2026-12-24T10:48:20.562441Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"bert"},"name":"bert"},"action":"subscription.create","api":"vault","application":"egfy6dhhqw3mhnujppillmdwto","fields":[{"name":"state","to":"active"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'a441539ba4f877974386fdd220e4559b', '7ff99ca10ddf65f67fffffffffffffd07fffffff', 47, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('invitation', 'apzyoqpcwd74qedkmurs45laml', 'a528be1fe24c812df24dbd4dd4eac9e7', 42, '{"by":"dora","expires":"2200-01-01T00:00:00Z"}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '1dfad7c8766992a44adc4883227fc9d3', '7ff99ca10ddf65f67fffffffffffffd07fffffff', 47, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca10ddf65f67fffffffffffffd07fffffff', 47, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', 'egfy6dhhqw3mhnujppillmdwto', 'vault', 48, '{"state":"blocked","remarked":true}', NULL);
INSERT INTO public.keygate_records VALUES ('remarks', 'egfy6dhhqw3mhnujppillmdwto', 'vault', 48, '{"answer":"abuse"}', NULL);
INSERT INTO public.keygate_records VALUES ('held', 'blocked', 'vault egfy6dhhqw3mhnujppillmdwto', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('subscription', 'enjyavugytrisz7grnjofm7eri', 'vault', 48, '{"state":"blocked","remarked":true}', NULL);
INSERT INTO public.keygate_records VALUES ('remarks', 'enjyavugytrisz7grnjofm7eri', 'vault', 48, '{"answer":"abuse","blocked_with":"egfy6dhhqw3mhnujppillmdwto"}', NULL);
INSERT INTO public.keygate_records VALUES ('held', 'blocked', 'vault enjyavugytrisz7grnjofm7eri', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddf40787fffffffffffffcf7fffffff', 48, '{"at":"2026-12-24T10:48:20.572039Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"olga"},"name":"olga"},"action":"subscription.update","api":"vault","application":"egfy6dhhqw3mhnujppillmdwto","fields":[{"name":"state","from":"active","to":"blocked"},{"name":"answer","to":"abuse"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'a441539ba4f877974386fdd220e4559b', '7ff99ca10ddf40787fffffffffffffcf7fffffff', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '7b86c38b3fa44d76a5ee01adb9da104a', '7ff99ca10ddf40787fffffffffffffcf7fffffff', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca10ddf40787fffffffffffffcf7fffffff', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '', '7ff99ca10ddf40787fffffffffffffcf7ffffffe', 48, '{"at":"2026-12-24T10:48:20.572039Z","actor":{"door":"portal","identity":{"issuer":"https://login.example","subject":"olga"},"name":"olga"},"action":"subscription.update","api":"vault","application":"enjyavugytrisz7grnjofm7eri","fields":[{"name":"state","from":"active","to":"blocked"},{"name":"answer","to":"abuse"},{"name":"blocked_with","to":"egfy6dhhqw3mhnujppillmdwto"}]}', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'a819c13e1e3bbabfb2a5ad7ecf88195a', '7ff99ca10ddf40787fffffffffffffcf7ffffffe', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', '7b86c38b3fa44d76a5ee01adb9da104a', '7ff99ca10ddf40787fffffffffffffcf7ffffffe', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('audit', 'd510e1446fd71ef0a58250880e3f1692', '7ff99ca10ddf40787fffffffffffffcf7ffffffe', 48, 'true', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', '2jc75dnqopme5cpgu5fkof2sxj', 20, '{"id":"2jc75dnqopme5cpgu5fkof2sxj","owner":"alice","name":"other"}', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', 'enjyavugytrisz7grnjofm7eri', 44, '{"id":"enjyavugytrisz7grnjofm7eri","owner":"bert at https://login.example","identity":{"issuer":"https://login.example","subject":"bert"},"owner_name":"bert","name":"second"}', NULL);
INSERT INTO public.keygate_records VALUES ('application', '', 'egfy6dhhqw3mhnujppillmdwto', 46, '{"id":"egfy6dhhqw3mhnujppillmdwto","owner":"bert at https://login.example","identity":{"issuer":"https://login.example","subject":"bert"},"owner_name":"bert","name":"first"}', NULL);
INSERT INTO public.keygate_refusals VALUES ('app', 29455380, 'vault', 'GET /boxes/{id}', 'forbidden', 1767322800000000, 3);
INSERT INTO public.keygate_usage VALUES (490923, 'vault', 'app', 'GET /boxes/{id}', 'forbidden', 3);
INSERT INTO public.keygate_usage_writers VALUES ('', 1, 0);
INSERT INTO public.keygate_usage_writers VALUES ('node', 1, 1798109300609887);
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
