// Spreadsheets run a cell that starts like a formula, and skip leading blanks to find one. An apostrophe stops them.
export const guardFormula = (text: string) => text.replace(/^(?=['\s]*[=+\-@])/, "'");
export const unguardFormula = (text: string) => text.replace(/^'(?=['\s]*[=+\-@])/, '');
