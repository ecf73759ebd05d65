// Makes a checkout runnable, doing only what is not yet done. Uses nothing but Node, since it may have to install.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { build } from './build-steps.js';
import { installIfNeeded, root } from './npm.js';

const { values } = parseArgs({ options: { dev: { type: 'boolean' }, clean: { type: 'boolean' } } });

if (values.clean) rmSync(join(root, 'dist'), { recursive: true, force: true });
installIfNeeded('dependencies');
if (values.dev) installIfNeeded('devDependencies');
build();
