import { type Holder, toTransaction } from '../ledger/replies.ts';
import type { Receipt } from '../ledger/rows.ts';

// The byte-order mark tells Excel that the file is UTF-8.
const HEADER =
  '\uFEFFid,createdAt,type,amount,balanceBefore,balanceAfter,appId,description,metadata,userId,owed\r\n';
// Spreadsheets skip leading blanks, and some take the full-width signs as well.
const FORMULA_START = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;

/** A cell that a spreadsheet shows as text: a leading apostrophe keeps it from being a formula. */
function textCell(text: string): string {
  return `"${FORMULA_START.test(text) ? "'" : ''}${text.replaceAll('"', '""')}"`;
}

function line(receipt: Receipt, holder: Holder): string {
  const {
    id,
    createdAt,
    type,
    amount,
    balanceBefore,
    balanceAfter,
    owed = 0,
    ...words
  } = toTransaction(receipt, holder);
  const metadata = words.metadata ? JSON.stringify(words.metadata) : '';
  const texts = [words.appId ?? '', words.description, metadata, words.userId ?? ''];
  return `${[id, createdAt, type, amount, balanceBefore, balanceAfter, ...texts.map(textCell), owed].join(',')}\r\n`;
}

export async function* toCsv(pages: AsyncIterable<Receipt[]>, holder: Holder): AsyncGenerator<string> {
  yield HEADER;
  for await (const page of pages) yield page.map((receipt) => line(receipt, holder)).join('');
}
