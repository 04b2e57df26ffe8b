//! Takes apart a column's name, such as `TARGET_RA`, `DEJ2000` or `Gal. Long. [deg]`.

use crate::points::angles::frame::Family::*;
use crate::points::angles::frame::{Family, Frame, equinox};
use crate::points::angles::unit::AngleUnit;

#[derive(Clone, Copy, PartialEq)]
pub struct Axis {
    pub family: Family,
    pub is_latitude: bool,
}

/// Words for a longitude and for a latitude.
type Spellings = (Family, &'static [&'static str], &'static [&'static str]);

const WORDS: [Spellings; 6] = [
    (Equatorial, &["ra", "rightascension"], &["dec", "de", "decl", "declination"]),
    (Galactic, &["glon", "glong", "gall", "lii"], &["glat", "galb", "bii"]),
    (Ecliptic, &["elon", "elong"], &["elat"]),
    (Supergalactic, &["sgl", "sglon"], &["sgb", "sglat"]),
    (Polar, &["phi"], &["theta"]),
    (Plain, &["lon", "long", "lng", "longitude"], &["lat", "latitude"]),
];

/// These often mean something else.
const WEAK_WORDS: [Spellings; 3] = [
    (Equatorial, &["alpha", "xworld"], &["delta", "yworld"]),
    (Galactic, &["l", "gl"], &["b", "gb"]),
    (Ecliptic, &["lambda"], &["beta"]),
];

/// These can share a word with others, as in `RAJ2000`, `ALPHAWIN` and `objdec`. The longer come first.
const STEMS: [&str; 10] = ["alpha", "delta", "glon", "glat", "long", "dec", "lon", "lat", "ra", "de"];

/// Words that say nothing about which position is meant.
const FILLERS: [&str; 12] =
    ["decimal", "in", "equinox", "eq", "j", "jd", "hms", "sexagesimal", "sex", "str", "east", "north"];

/// In small letters. A capital after a small letter begins a word, as does a letter after a digit.
pub fn words(text: &str) -> Vec<String> {
    let characters: Vec<char> = text.chars().collect();
    let mut spaced = String::new();
    for (at, &c) in characters.iter().enumerate() {
        let (before, after) = (characters[at.saturating_sub(1)], characters.get(at + 1));
        if (before.is_lowercase() && c.is_uppercase()) || (before.is_ascii_digit() && c.is_alphabetic()) {
            spaced.push(' ');
        }
        let is_point = c == '.' && before.is_ascii_digit() && after.is_some_and(char::is_ascii_digit);
        match c {
            '°' => spaced.push_str(" deg "),
            'θ' | 'Θ' => spaced.push_str("theta"),
            'φ' | 'ϕ' | 'Φ' => spaced.push_str("phi"),
            'α' => spaced.push_str("alpha"),
            'δ' => spaced.push_str("delta"),
            _ if c.is_alphanumeric() || is_point => spaced.extend(c.to_lowercase()),
            _ => spaced.push(' '),
        }
    }
    let mut spaced = format!(" {} ", spaced.split_whitespace().collect::<Vec<_>>().join(" "));
    for (phrase, word) in [
        (" r a ", " ra "),
        (" right ascension ", " ra "),
        (" x world ", " xworld "),
        (" y world ", " yworld "),
        (" h m s ", " hms "),
        (" hh mm ss ", " hms "),
        (" d m s ", " dms "),
        (" dd mm ss ", " dms "),
    ] {
        spaced = spaced.replace(phrase, word);
    }
    let mut words: Vec<String> = spaced.split_whitespace().map(Into::into).collect();
    // The decimals of `hh:mm:ss.ss`.
    words.dedup_by(|later, earlier| earlier.ends_with("ms") && later.chars().all(|c| c == 's'));
    words
}

/// Whether the word tells only the frame or the notation.
pub fn is_incidental(word: &str) -> bool {
    FILLERS.contains(&word) || ["icrs", "fk5", "fk4"].contains(&word) || equinox(word).is_some()
}

#[derive(Clone, Default)]
pub struct Name {
    pub axis: Option<Axis>,
    pub unit: Option<AngleUnit>,
    pub frame: Option<Frame>,
    /// The words that remain, such as `target` or `err`.
    pub qualifiers: Vec<String>,
    pub is_weak: bool,
    /// Whether the axis is only a part of a word, as it also is of `radius`.
    pub is_fragment: bool,
}

impl Name {
    pub fn new(text: &str) -> Self {
        let mut words = words(text);
        let mut name = Self::default();
        let at = name.take_axis(&mut words);
        name.frame = Frame::mentioned(&words);
        let fragment = words.get(at).filter(|_| name.is_fragment).cloned();
        for (nth, word) in words.into_iter().enumerate() {
            let family = match word.as_str() {
                "g" if nth < at => Some(Galactic),
                "gal" | "galactic" => Some(Galactic),
                "ecl" | "ecliptic" => Some(Ecliptic),
                "sg" | "supergalactic" => Some(Supergalactic),
                _ => None,
            };
            // Only an axis that does not name its frame takes one: `gal_ra` is a galaxy's.
            let open = name.axis.as_mut().filter(|axis| axis.family == Plain || name.is_weak);
            match (family.zip(open), AngleUnit::of_word(&word).filter(|_| nth >= at)) {
                (Some((family, axis)), _) if axis.family != Equatorial => {
                    (axis.family, name.is_weak) = (family, false);
                }
                (_, Some(unit)) => name.unit = Some(unit),
                _ if is_incidental(&word) => {}
                _ => name.qualifiers.push(word),
            }
        }
        name.is_fragment &= !name.qualifiers.is_empty() && fragment.is_none_or(|word| !is_incidental(&word));
        name.is_weak &= name.frame.is_none();
        // Old catalogues have RA50, and that of pulsars has RAB beside RAJ.
        if let [word] = &name.qualifiers[..]
            && (word == "50" || (word == "b" && name.is_fragment))
            && name.axis.is_some_and(|axis| axis.family == Equatorial)
        {
            let doubt =
                Frame::Doubtful(Equatorial, format!("{} in their names, as for B1950", word.to_uppercase()));
            name.frame.get_or_insert(doubt);
        }
        name
    }

    /// Removes the axis from the words, and returns the place of those after it.
    fn take_axis(&mut self, words: &mut Vec<String>) -> usize {
        let find = |spellings: &[Spellings], word: &str| {
            let own = spellings.iter().find(|own| own.1.contains(&word) || own.2.contains(&word))?;
            Some(Axis { family: own.0, is_latitude: own.2.contains(&word) })
        };
        for (spellings, is_weak) in [(&WORDS[..], false), (&WEAK_WORDS[..], true)] {
            if let Some(at) = words.iter().position(|word| find(spellings, word).is_some()) {
                (self.axis, self.is_weak) = (find(spellings, &words.remove(at)), is_weak);
                return at;
            }
        }
        for (at, word) in words.iter_mut().enumerate() {
            let front = STEMS.iter().find_map(|stem| Some((stem, word.strip_prefix(stem)?, at)));
            let back = || STEMS.iter().find_map(|stem| Some((stem, word.strip_suffix(stem)?, at + 1)));
            let is_free = !is_incidental(word) && AngleUnit::of_word(word).is_none();
            if let Some((stem, rest, after)) = front.or_else(back).filter(|_| is_free) {
                let strong = find(&WORDS, stem);
                (self.axis, self.is_weak) = (strong.or(find(&WEAK_WORDS, stem)), strong.is_none());
                (*word, self.is_fragment) = (rest.into(), true);
                return after;
            }
        }
        1
    }
}
