// esbuild puts this into each bundle that needs it, since CommonJS has no `import.meta`.
import { pathToFileURL } from 'node:url';

const url = pathToFileURL(__filename).href;

export { url as 'import.meta.url' };
