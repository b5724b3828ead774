import type { Language } from '../fields.ts';
import { type MailKind, TEXTS, type Warning } from './texts.ts';

export interface MailRequest {
  kind: MailKind;
  to: string;
  link: string;
  language: Language | undefined;
  warning?: Warning;
  values?: Record<string, string>;
}

export interface Mail {
  to: string;
  subject: string;
  text: string;
  html: string;
}

/** Users' text goes into the body only, never into a header. */
export function compose(
  { kind, to, link, language: asked, warning, values }: MailRequest,
  fallback: Language,
): Mail {
  const language = asked ?? fallback;
  const { ignore, [kind]: texts } = TEXTS[language];
  const body = texts.body.replace(/\{(\w+)\}/g, (_, name: string) => values?.[name] ?? '');
  const lead = warning ? [body, TEXTS[language][warning]] : [body];
  const paragraphs = [
    ...lead.map(Bun.escapeHTML),
    `<a href="${Bun.escapeHTML(link)}">${texts.action}</a>`,
    ignore,
  ];
  return {
    to,
    subject: texts.subject,
    text: `${[...lead, link, ignore].join('\n\n')}\n`,
    html: `<!doctype html><html lang="${language}"><body>${paragraphs.map((html) => `<p>${html}</p>`).join('')}</body></html>`,
  };
}
