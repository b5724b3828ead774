const HALF_AT_END = /[\ud800-\udbff]$/;

/** Joins the halves of a character that two pieces share, and turns a half that stays alone into U+FFFD. */
export class WholeCharacters {
  private held = '';

  pass(piece: string, isLast: boolean): string {
    const text = this.held + piece;
    if (this.held === '' && text.isWellFormed()) return text;
    this.held = !isLast && HALF_AT_END.test(text.slice(-1)) ? text.slice(-1) : '';
    return text.slice(0, text.length - this.held.length).toWellFormed();
  }
}
