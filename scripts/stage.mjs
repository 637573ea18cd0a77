// node scripts/stage.mjs FOLDER. The Dockerfile runs it, after `setup.mjs --package`.
import { stage } from './package/stage.mjs';

stage(process.argv[2], process.arch);
