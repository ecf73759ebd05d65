// Prisma's own diff needs a native engine that is not on npm. Its Wasm build gives the same answer.
import { readFileSync } from 'node:fs';
import { PrismaPg } from '@prisma/adapter-pg';
import { bindMigrationAwareSqlAdapterFactory, ColumnTypeEnum } from '@prisma/driver-adapter-utils';
import * as wasmBindings from '@prisma/schema-engine-wasm/schema_engine_bg';
import pg from 'pg';

const { CHAR, TEXT } = pg.types.builtins;

async function loadEngine() {
  globalThis.PRISMA_WASM_PANIC_REGISTRY = { set_message: console.error };
  const binary = readFileSync(new URL('schema_engine_bg.wasm', import.meta.resolve('@prisma/schema-engine-wasm')));
  const { instance } = await WebAssembly.instantiate(binary, { './schema_engine_bg.js': wasmBindings });
  wasmBindings.__wbg_set_wasm(instance.exports);
  instance.exports.__wbindgen_start();
  return wasmBindings.SchemaEngine;
}

/** The engine reads Postgres's one-byte "char" columns from the system catalog, a type that the adapter refuses. */
class CatalogReadingAdapter extends PrismaPg {
  async connect() {
    const connection = await super.connect();
    connection.queryRaw = async (query) => {
      const result = await connection.performIO(query);
      const fields = result.fields.map((field) => (field.dataTypeID === CHAR ? { ...field, dataTypeID: TEXT } : field));
      const replay = { performIO: async () => ({ ...result, fields }) };
      const answer = await Object.getPrototypeOf(connection).queryRaw.call(replay, query);
      const columnTypes = answer.columnTypes.map((type, index) =>
        result.fields[index].dataTypeID === CHAR ? ColumnTypeEnum.Character : type,
      );
      return { ...answer, columnTypes };
    };
    return connection;
  }
}

/** The SQL that takes a database to schema.prisma, or undefined when it is there already. */
export async function diffFromSchema(databaseUrl) {
  const content = readFileSync(new URL('schema.prisma', import.meta.url), 'utf8');
  const files = [{ path: 'schema.prisma', content }];
  const pool = new pg.Pool({ connectionString: databaseUrl });
  try {
    const adapter = bindMigrationAwareSqlAdapterFactory(new CatalogReadingAdapter(pool));
    const engine = await (await loadEngine()).new({ datamodels: [['schema.prisma', content]] }, () => {}, adapter);
    const { exitCode, stdout } = await engine.diff({
      from: { tag: 'schemaDatasource', files, configDir: '.' },
      to: { tag: 'schemaDatamodel', files },
      script: true,
      exitCode: true,
      filters: { externalTables: [], externalEnums: [] },
    });
    return exitCode === 0 ? undefined : stdout;
  } finally {
    await pool.end();
  }
}
