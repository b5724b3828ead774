<script lang="ts">
import { formatDate } from '#lib/i18n/format.ts';
import { t } from '#lib/i18n/translate.ts';
import { href, param } from '#lib/navigation/links.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Card from '#lib/ui/Card.svelte';
import Form from '#lib/ui/Form.svelte';
import FormDialog from '#lib/ui/FormDialog.svelte';
import List from '#lib/ui/List.svelte';
import Notice from '#lib/ui/Notice.svelte';
import Row from '#lib/ui/Row.svelte';

const links = load(mana.account.googleLinks);
const error = param('error');
</script>

<Card title={t('google.title')} text={t('google.text')}>
  {#snippet action()}
    <Form
      label={t('google.link')}
      look="plain"
      submit={() => mana.account.googleLinkUrl(location.origin + href('security'))}
      ondone={(url) => location.assign(url)}
    />
  {/snippet}
  {#if error}
    <Notice tone="bad" text={error.includes('already_linked') ? t('google.taken') : t('google.failed')} />
  {/if}
  <List resource={links} empty={t('google.empty')}>
    {#snippet row(link)}
      {@const title = link.email ?? t('google.title')}
      <Row {title} note={t('state.added', { date: formatDate(link.createdAt) })}>
        <FormDialog
          label={t('action.remove')}
          look="danger"
          compact
          {title}
          text={t('google.removeText')}
          submit={() => mana.account.unlinkGoogle(link.id)}
          ondone={links.reload}
          meanings={{ CONFLICT: 'google.last' }}
        />
      </Row>
    {/snippet}
  </List>
</Card>
