// Words that hint at what a column or a file holds. The values in the data can overrule them.
import { oneOf } from '../profile/words.js';

/** A column that ends in one of these is counted or measured, however well its values fit a range of ids. */
export const isMeasure =
  oneOf(`quantity qty count cnt amount amt total sum price cost fee tax discount rate ratio percent
  pct score rating star rank level priority grade point size weight height width length depth volume distance duration
  delay age year quarter month week weekday day hour minute min second sec m unit stock balance value salary revenue
  profit capacity seat floor version seq sequence position index flag zip postal postcode phone extension sold hand`);
export const startsAMeasure = oneOf('num n nb count total qty avg max min is has');

/** Words that number the lines of one order, the stops of one trip and the like. */
export const isSequence = oneOf('line linenumber lineno seq sequence sequential position pos item step leg stop row');

export const isPeriod = oneOf('year quarter month week day hour period season');

export const isCode = oneOf('sku isbn ean upc gtin asin vin iata icao iso symbol ticker slug email username login');

export const isName = (word = ''): boolean => /^(\w*name|title|label|email|nom|nombre|nome|naam)$/.test(word);

export const isEventNoun = oneOf(`order invoice payment sale purchase transaction booking reservation visit encounter
  appointment admission ticket trip ride shipment delivery rental loan claim session receipt bill quote return refund
  transfer event call cart basket incident inspection prescription review`);

const STAFF = 'employee staff agent rep salesperson clerk worker technician operator teacher instructor doctor driver';
const PUBLIC = 'customer client user member person contact guest patient student subscriber player';
export const isStaff = oneOf(STAFF);
export const isPerson = oneOf(`${STAFF} ${PUBLIC}`);
export const isThingNoun = oneOf(`${STAFF} ${PUBLIC} account product article store shop supplier vendor seller vehicle
  device sensor asset address location room card plan policy contract warehouse depot branch site station category type status`);

/** Roles that a member of staff has towards another. */
export const isSuperior = oneOf('manager mgr supervisor boss report mentor lead head superior chair director');
export const isStaffRole = oneOf(`${STAFF} owner assignee assigned approver cashier salesman`);
export const isPersonRole = oneOf(
  'author creator reporter requester reviewer sender recipient referrer buyer seller host',
);

/** Each pair has names for a reference, and the things that it may then refer to. */
export const SYNONYMS = [
  ['carrier courier shipper via', 'carrier courier shipper'],
  ['supplier vendor manufacturer maker', 'supplier vendor manufacturer'],
  ['customer client buyer payer purchaser', 'customer client user account'],
  ['product item article sku', 'product item article'],
  ['store shop branch outlet', 'store shop branch outlet'],
  [
    'origin destination dest source target from to start end pickup dropoff departure arrival',
    'location station airport port zone warehouse depot site city stop place account',
  ],
  ['home away winner loser opponent', 'team club player'],
].map(([roles, things]) => ({ isRole: oneOf(roles!), isThing: oneOf(things!) }));

export const isPreposition = oneOf('by to from via of for');

/** The names of columns that say when a record was last written, as opposed to when its event happened. */
export const CHANGED_AT =
  /(^|_)(last_?)?(updated?|modified|changed?|edited|synced|loaded|commit_(ts|time|timestamp)|valid_from)(_|$|date)/;
export const SNAPSHOT_AT = /(^|_)(snapshot|as_?of|extract(ed)?|export(ed)?|dump)(_|$)/;
export const CHANGE_NUMBER = /^(\w+_)?(lsn|scn|seq|sequence|version|revision|offset|ts_ms)(_(no|num|number))?$/;
/** Dates in the life of a person or thing. */
export const LIFE_DATE =
  /(^|_)(last|birth|born|dob|hire|join|sign_?up|signed|regist|since|open|found|launch|releas|built|install|expir|valid|effective|delet)/;
