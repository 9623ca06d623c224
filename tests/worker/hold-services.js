// Opens the embedded servers as a command does, prints where they are, and closes them on SIGTERM.
import { createLogger } from '../../dist/worker/logger.js';
import { openServices } from '../../dist/worker/open-services.js';
import { readSettings } from '../../dist/worker/settings.js';

const services = await openServices(readSettings(), { temporal: true, logger: createLogger('silent') });
const timer = setInterval(() => {}, 1000);
process.on('SIGINT', () => console.error('interrupted'));
process.on('SIGTERM', () => services.close().then(() => clearInterval(timer)));
console.log(JSON.stringify(services));
