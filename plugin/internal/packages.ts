export { commandToAddOptional } from '../../lib/util/optional-packages.js';
