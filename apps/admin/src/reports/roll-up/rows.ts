/** An array, or rows that are decoded each time they are gone through. Those are only lent: copy one to keep it. */
export interface Rows<Row> {
  forEach(visit: (row: Readonly<Row>) => void): void;
}
