<script lang="ts">
import type { AsyncResult, VaultAuditEntry } from '@mana/client';
import { map } from '@mana/shared-errors';
import { deviceName } from '#lib/browser/device-name.ts';
import { formatTime, line } from '#lib/i18n/format.ts';
import { t, tOr } from '#lib/i18n/translate.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Badge from '#lib/ui/Badge.svelte';
import Card from '#lib/ui/Card.svelte';
import PagedList from '#lib/ui/PagedList.svelte';
import Row from '#lib/ui/Row.svelte';

let isOpen = $state(false);

const read = async (limit: number, shown: VaultAuditEntry[]): AsyncResult<VaultAuditEntry[]> =>
  map(await mana.vault.audit({ limit, cursor: shown.at(-1)?.id }), ({ entries }) => entries);
</script>

<Card title={t('access.title')} text={t('access.text')}>
  {#snippet action()}
    <button type="button" class="button" aria-expanded={isOpen} onclick={() => (isOpen = !isOpen)}>
      {isOpen ? t('action.close') : t('action.show')}
    </button>
  {/snippet}
  {#if isOpen}
    <PagedList {read} empty={t('state.nothingYet')}>
      {#snippet row(entry)}
        <Row
          title={tOr(`audit.${entry.action}`, entry.action)}
          note={line(formatTime(entry.createdAt), deviceName(entry.userAgent), entry.address)}
        >
          {#if entry.times > 1}
            <Badge text={t('access.times', { count: entry.times })} tone="plain" />
          {/if}
          {#if entry.outcome !== 'ok'}
            <Badge text={t('access.refused')} tone="warn" />
          {/if}
        </Row>
      {/snippet}
    </PagedList>
  {/if}
</Card>
