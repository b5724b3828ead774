BUN_VERSION := 1.4.5
TOOLS := $(CURDIR)/.tools/node_modules/.bin

include runtime.env
export $(shell sed -n 's/^\(BUN_[A-Za-z_]*\)=.*/\1/p' runtime.env)

# The pinned Bun is fetched only where PATH has no Bun of that version.
ifneq ($(shell bun --version 2>/dev/null),$(BUN_VERSION))
export PATH := $(TOOLS):$(PATH)
BUN := "$(TOOLS)/bun"
FETCHED_BUN := .tools/bun-$(BUN_VERSION)
BUN_LINK := ../../.tools/node_modules/.bin/bun
else
BUN := bun
BUN_LINK := $(shell command -v bun)
endif

INSTALLED := node_modules/.installed
RUNTIME_INSTALLED := node_modules/.installed-runtime
# A checkout that has the development packages, or is about to get them, stays whole.
IS_WHOLE := $(wildcard node_modules/typescript)$(filter-out start install-runtime,$(MAKECMDGOALS))

.PHONY: install install-runtime start test test-slow check format routes pages bench pack check-install check-compose release

install: $(INSTALLED) $(FETCHED_BUN)

install-runtime: $(if $(IS_WHOLE),install,$(RUNTIME_INSTALLED))

.tools/bun-$(BUN_VERSION):
	@mkdir -p .tools
	npm install --prefix .tools --no-save --ignore-scripts --no-audit --no-fund --loglevel=error bun@$(BUN_VERSION)
	cd .tools/node_modules/bun && node install.js
	@touch $@

$(INSTALLED): package.json bun.lock | $(FETCHED_BUN)
	$(BUN) install --frozen-lockfile
	@touch $@

# The optional peers are build tools. The bun package would be a second copy of the Bun that installs it.
$(RUNTIME_INSTALLED): package.json bun.lock $(FETCHED_BUN)
	$(BUN) install --frozen-lockfile --production --omit=peer
	@rm -rf node_modules/bun node_modules/@oven node_modules/.bin/bun node_modules/.bin/bunx
	@ln -s "$(BUN_LINK)" node_modules/.bin/bun
	@touch $@

start: install-runtime
	@exec $(BUN) --no-orphans scripts/mana/main.ts start

# The suites that take minutes. .ci/run runs both targets.
SLOW := tests/access tests/faults tests/bad-input tests/backup tests/files tests/spaces tests/three-devices tests/infra tests/managed tests/local-llm services/account-web/tests

# The engine of @mana/local-llm has 470 MB, so only its suite fetches it. Its install scripts would fetch more.
ENGINE_VERSION := 4.3.2
ENGINE := .tools/transformers/version-$(ENGINE_VERSION)

$(ENGINE):
	@mkdir -p .tools/transformers
	npm install --prefix .tools/transformers --no-save --ignore-scripts --no-audit --no-fund --loglevel=error @huggingface/transformers@$(ENGINE_VERSION)
	@touch $@

# make test ARGS=services/credits runs a part, also of the slow suites.
test: install $(if $(findstring tests/local-llm,$(ARGS)),$(ENGINE))
	$(BUN) scripts/test.ts $(or $(ARGS),$(SLOW:%='--path-ignore-patterns=%/**'))

test-slow: install $(ENGINE)
	$(BUN) scripts/test.ts $(SLOW:%=./%/)

check: install
	$(BUN) --bun biome check --error-on-warnings .
	$(BUN) scripts/check/route-types.ts
	$(BUN) --bun tsc
	$(BUN) scripts/check/imports.ts
	$(BUN) services/account-web/scripts/check.ts

# The SDK's types for requests and replies, after a change to a route's schemas.
routes: install
	$(BUN) scripts/check/route-types.ts --write

# The account pages are committed as built files, since an install from git runs no build.
pages: install
	$(BUN) services/account-web/scripts/build.ts

# The platform and the packages for apps, as tarballs in dist/.
pack: install
	$(BUN) scripts/pack/pack-all.ts

# Installs those tarballs, and the last commit by its git URL, into empty projects, and runs them.
# Before that, `make start` in a fresh copy of the checkout.
check-install: install
	$(if $(filter --tutorial,$(ARGS)),,$(BUN) scripts/check/fresh-checkout.ts)
	$(BUN) scripts/check/installed.ts $(ARGS)

# Deploys on Docker engines of its own, as root. make check-compose ARGS=tls runs one scenario.
check-compose: install
	$(BUN) tests/compose/main.ts $(ARGS)

# Keeps what a commit stores and offers, for tests/releases to hold every later one to: make release COMMIT=abc1234
release: install
	$(BUN) tests/releases/add.ts $(COMMIT)

format: install
	$(BUN) --bun biome check --write .

PORTKEY := .tools/portkey/node_modules/@portkey-ai/gateway/package.json

$(PORTKEY):
	@mkdir -p .tools/portkey
	npm install --prefix .tools/portkey --no-save --ignore-scripts --no-audit --no-fund --loglevel=error @portkey-ai/gateway@1.15.2

# Portkey listens on every interface, so the whole run gets a network of its own, with only loopback.
# make bench ARGS="chat replies" runs a part; ARGS=soak is the ten-minute soak.
bench: install $(PORTKEY)
	unshare --net $(if $(filter 0,$(shell id -u)),,--user --map-current-user --keep-caps) \
		sh -c 'ip link set lo up && BUN_CONFIG_MAX_HTTP_REQUESTS=65535 exec $(BUN) tests/bench/main.ts $(ARGS)'

# Under compose. These need Docker, and neither Bun nor Node; see docs/operator/compose.md.
.PHONY: up down backup restore deploy-staging down-staging promote rollback

up down backup deploy-staging down-staging promote rollback:
	@sh scripts/deploy/deploy.sh $@

restore:
	@sh scripts/deploy/deploy.sh restore "$$FILE" $(ARGS)
