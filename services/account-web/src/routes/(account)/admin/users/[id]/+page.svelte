<script lang="ts">
import AuditTrail from '#lib/console/AuditTrail.svelte';
import { nameOf } from '#lib/i18n/name-of.ts';
import { t } from '#lib/i18n/translate.ts';
import { href } from '#lib/navigation/links.ts';
import SecurityEvents from '#lib/sign-in/SecurityEvents.svelte';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Card from '#lib/ui/Card.svelte';
import FormDialog from '#lib/ui/FormDialog.svelte';
import Loaded from '#lib/ui/Loaded.svelte';
import Page from '#lib/ui/Page.svelte';
import TypedAddress from '#lib/ui/TypedAddress.svelte';
import { goto } from '$app/navigation';
import type { PageProps } from './$types';
import AccessCard from './AccessCard.svelte';
import AddressRequest from './AddressRequest.svelte';
import GrantCard from './GrantCard.svelte';
import HistoryCard from './HistoryCard.svelte';
import KeysCard from './KeysCard.svelte';
import SpacesCard from './SpacesCard.svelte';
import StandingCard from './StandingCard.svelte';

let { params }: PageProps = $props();
const userId = $derived(params.id);
const found = load(() => mana.admin.userDetails(userId));
const onchange = found.reload;
</script>

<Page
  title={found.value ? nameOf(found.value.user) : t('users.title')}
  back={{ href: href('admin/users'), label: t('users.title') }}
>
  <Loaded resource={found}>
    {#snippet children(details)}
      {@const { user, emailChange } = details}
      {#if emailChange}
        <AddressRequest {userId} change={emailChange} {onchange} />
      {/if}
      <StandingCard {user} {onchange} />
      <AccessCard {details} {onchange} />
      <!-- These read anew with each `user`: a tier brings an allowance, and a new password can void keys. -->
      <GrantCard {user} {onchange} />
      <!-- Each change adds to the histories. -->
      {#key details}
        <HistoryCard {userId} />
      {/key}
      <KeysCard {user} {onchange} />
      <SpacesCard {user} />
      {#key details}
        <Card title={t('count.securityEvents')}>
          <SecurityEvents newest={(query) => mana.admin.securityEvents(userId, query)} />
        </Card>
        <Card title={t('trail.title')}><AuditTrail {userId} /></Card>
      {/key}
      <Card title={t('data.delete')} text={t('users.deleteText')}>
        {#snippet action()}
          <FormDialog
            label={t('data.delete')}
            look="danger"
            text={t('users.deleteText')}
            submit={() => mana.admin.deleteUser(userId)}
            done={t('deed.user_deleted')}
            ondone={() => goto(href('admin/users'))}
            meanings={{ CONFLICT: 'users.lastAdmin' }}
          >
            <TypedAddress email={user.email} />
          </FormDialog>
        {/snippet}
      </Card>
    {/snippet}
  </Loaded>
</Page>
