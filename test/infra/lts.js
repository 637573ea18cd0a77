// The Node that the tarball and the .deb carry, as conda-forge builds it.
import { dirname } from 'node:path';
import { condaProgram, missingCondaPackage } from '../support/conda.js';

export const LTS_VERSION = '26.10.0';
const SPEC = `nodejs=${LTS_VERSION}`;

export const missingLts = () => missingCondaPackage(SPEC);
export const LTS_FOLDER = dirname(dirname(condaProgram(SPEC, 'node')));
