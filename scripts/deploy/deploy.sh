#!/bin/sh
# What the Makefile's compose targets run. It needs only Docker and a POSIX shell.
#
# Image tags are its only state:
#   mana:candidate   the last build          mana:production  what production runs
#   mana:staging     what staging runs       mana:previous    what production ran before
#   mana:tested      the last build, once it has passed on staging
#   mana:promoting   there only while a promotion is unfinished
set -eu
cd "$(dirname "$0")/../.."
# shellcheck source=scripts/deploy/secrets.sh
. scripts/deploy/secrets.sh
# shellcheck source=scripts/deploy/containers.sh
. scripts/deploy/containers.sh
# shellcheck source=scripts/deploy/roll.sh
. scripts/deploy/roll.sh

LOCK=.deploy.lock
GATEWAY=http://gateway:3030

say() { printf '==> %s\n' "$*"; }
fail() { printf '%s\n' "$*" >&2 && exit 1; }

# The names are given, so that no COMPOSE_PROJECT_NAME can make the two copies one.
production() { docker compose -p mana "$@"; }
staging() {
  docker compose -p mana-staging --env-file .env.staging -f docker-compose.yml -f docker-compose.staging.yml "$@"
}

image_id() { docker image inspect --format '{{.Id}}' "mana:$1" 2>/dev/null || true; }
untag() { [ -z "$(image_id "$1")" ] || docker image rm "mana:$1" >/dev/null; }

build() {
  say "Building mana:$1"
  docker build --file infra/Dockerfile --tag "mana:$1" ${BASE_IMAGE:+--build-arg "BASE_IMAGE=$BASE_IMAGE"} .
}

# start production|staging SERVICE...: returns once they, and all that they depend on, are healthy.
start() {
  copy=$1 && shift
  "$copy" up --detach --wait --wait-timeout "${DEPLOY_TIMEOUT_SECONDS:-300}" "$@"
}

# cli production|staging ARGUMENT...
cli() {
  copy=$1 && shift
  "$copy" run --rm --no-deps -T ${MANA_BACKUP_IDENTITY:+-e MANA_BACKUP_IDENTITY} cli "$@"
}

# show_logs production|staging: the next step replaces the containers, and their logs with them.
show_logs() { "$1" logs --tail 30 >&2 || true; }

# stage IMAGE: runs it on staging. Fails unless the smoke test passes.
stage() {
  docker tag "$1" mana:staging && start staging gateway && cli staging smoke "$GATEWAY" --spend </dev/null && return
  show_logs staging
  return 1
}

# switch forward|back IMAGE: runs it in production. Fails unless the smoke test passes.
switch() {
  docker tag "$2" mana:production && roll "$1" || return 1
  cli production smoke "$GATEWAY" --full </dev/null || { show_logs production; return 1; }
  production up --detach --no-deps backup && await_ready "$(replicas backup --all)"
}

lock() {
  mkdir "$LOCK" 2>/dev/null || fail "Another deploy is running. If none is, remove the folder $LOCK."
  trap 'rmdir "$LOCK"' EXIT
  trap 'exit 130' INT TERM HUP
}

require_production() {
  if [ ! -f .env ] || [ -z "$(image_id production)" ]; then fail 'Production has not been started. Run: make up'; fi
}

up() {
  prepare_production
  [ -n "$(image_id production)" ] || build production
  production up --detach
  start production gateway || fail 'Mana did not become healthy. See why with: docker compose logs'
  findings=$(cli production doctor --json </dev/null 2>/dev/null) ||
    echo 'Something does not work. See what with: docker compose run --rm cli doctor' >&2
  # The services warn of a misspelt variable only in their logs.
  printf '%s\n' "$findings" | grep -o 'The environment: [^\"]*' >&2 || true
  # What an interrupted promotion has left.
  dismiss_trials
  untag promoting
  url=$(setting .env MANA_PUBLIC_URL)
  admin=$(setting .env MANA_ADMIN_EMAIL)
  say "Mana is running at ${url:-http://localhost:3030}"
  echo "The first administrator is ${admin:-admin@mana.localhost}, with MANA_ADMIN_PASSWORD from .env."
  echo 'Copy .env to a safe place, apart from the backups: without its MANA_AUTH_KEK, their vaults stay shut.'
}

down() {
  # Compose knows nothing of these, and could not remove the network under them.
  remove "$(helpers trial)"
  remove "$(helpers heir)" 2>/dev/null || true
  production --profile '*' down
}

backup() {
  require_production
  start production --no-recreate postgres
  cli production backup </dev/null
}

restore() {
  [ -f "${1:-}" ] || fail 'Name a backup: make restore FILE=backups/mana-....backup'
  file=$1 && shift
  if [ -n "${IDENTITY:-}" ]; then
    # By the environment: the container's user could not read the file, and a command line is there for all to see.
    MANA_BACKUP_IDENTITY=$(cat "$IDENTITY" 2>/dev/null) || fail 'Cannot read the file in IDENTITY.'
    export MANA_BACKUP_IDENTITY
  fi
  open_settings .env .env.example
  adopt_embedded_secrets
  case " $* " in *' --skip-key-check '*) needed='' ;; *) needed='MANA_AUTH_KEK MANA_AUTH_SECRET' ;; esac
  for name in $needed; do
    is_set .env "$name" || fail "Put the old server's $name into .env first."
  done
  prepare_production
  [ -n "$(image_id production)" ] || build production
  start production postgres
  production run --rm --no-deps -T postgres-roles </dev/null
  cli production restore - "$@" <"$file"
  say 'Restored. Start Mana with: make up'
}

deploy_staging() {
  prepare_staging
  untag tested
  build candidate
  say 'Testing it on staging'
  stage mana:candidate || fail 'The build failed on staging, and cannot be promoted.'

  running=$(image_id production)
  if [ -n "$running" ] && [ "$running" != "$(image_id candidate)" ] && [ "${ROLLBACK_CHECK:-yes}" != no ]; then
    say "Testing production's image on the migrated database, as a rollback would run it"
    stage mana:production || fail 'A rollback from this build would fail. To accept that: make deploy-staging ROLLBACK_CHECK=no'
    stage mana:candidate || fail 'The build failed on staging, and cannot be promoted.'
  fi
  docker tag mana:candidate mana:tested
  say "It passed, and runs at $(setting .env.staging MANA_PUBLIC_URL). Next: make promote"
}

roll_back() {
  # It must go on when the terminal has closed, so its output goes to a file.
  trap '' INT TERM HUP PIPE
  say 'Rolling back' || true
  switch back mana:previous >.deploy.log 2>&1 ||
    fail 'The rollback failed too; see .deploy.log. If the data is at fault, restore the newest backup.'
  untag promoting
}

abandon() {
  roll_back
  fail 'The new image did not pass in production. The one before is running again, and passes.'
}

promote() {
  require_production
  tested=$(image_id tested)
  [ -n "$tested" ] || fail 'No build has passed on staging. Run: make deploy-staging'
  unfinished=$(image_id promoting)
  [ -n "$unfinished" ] || [ "$tested" != "$(image_id production)" ] || fail 'Production already runs the tested image.'
  prepare_production
  say 'Backing up'
  backup
  # What an interrupted promotion began to run has never passed, and is nothing to go back to.
  [ -n "$unfinished" ] || docker tag mana:production mana:previous
  docker tag mana:tested mana:promoting
  say 'Promoting'
  trap abandon INT TERM HUP
  switch forward mana:tested || abandon
  trap 'exit 130' INT TERM HUP
  untag promoting
  say 'Promoted. To go back: make rollback'
}

rollback() {
  require_production
  [ -n "$(image_id previous)" ] || fail 'Nothing has been promoted, so there is no image to go back to.'
  roll_back
  say 'The image before is running again, and passes.'
}

command -v docker >/dev/null || fail 'Docker is not installed. Without it, Mana runs with: make start'
docker compose version >/dev/null 2>&1 || fail 'Docker lacks its compose plugin. Install docker-compose-plugin.'

task=${1:-}
[ $# -eq 0 ] || shift
case $task in
  up) lock && up ;;
  down) lock && down ;;
  backup) backup ;;
  restore) lock && restore "$@" ;;
  deploy-staging) lock && deploy_staging ;;
  down-staging) lock && staging down --volumes ;;
  promote) lock && promote ;;
  rollback) lock && rollback ;;
  *) fail 'Usage: deploy.sh up|down|backup|restore FILE|deploy-staging|down-staging|promote|rollback' ;;
esac
