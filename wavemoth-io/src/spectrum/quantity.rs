//! Decides whether a file holds C_l or D_l, and says so unless the file settles it.
//!
//! The first of these counts: the caller's word or a column's name; power at l = 0, which means C_l; a
//! comment; a column of l, which means D_l. With none of them it is C_l.

use super::Quantity::{Cl, Dl};
use super::sheet::Origin;
use super::{Label, Quantity, Sheet};
use crate::base::remark::Remark;

/// The quantity of each column. `monopole` is the row of l = 0.
pub(super) fn quantities(
    sheet: &Sheet,
    labels: &[Label],
    given: Option<Quantity>,
    monopole: Option<usize>,
    remarks: &mut Vec<Remark>,
) -> Vec<Quantity> {
    if let Some(given) = given {
        return vec![given; labels.len()];
    }
    let comments = match &sheet.origin {
        Origin::Text { comments, .. } => Reading::of(comments),
        _ => Reading::Silent,
    };
    let mut assume = |quantity: Quantity, why: &str| {
        remarks.push(Remark::assumed_quantity(format_args!("{quantity}{why}")));
        quantity
    };
    let has_monopole = |column: usize| {
        labels[column].pair().is_some() && monopole.is_some_and(|row| sheet.columns[column][row] != 0.0)
    };
    // Interpolating to l = 0 repeats the quadrupole, and a floor for logarithms is tiny.
    let is_padded = |column: usize| match monopole.map(|row| &sheet.columns[column][row..]) {
        Some([first, _, third, ..]) => first == third || first.abs() < 1e-12 * third.abs(),
        _ => false,
    };
    let monopoles: Vec<usize> = (0..labels.len()).filter(|&column| has_monopole(column)).collect();
    let has_multipoles = labels.iter().any(|label| label.is_multipole() || matches!(label, Label::Edge(_)));
    let usual = match (labels.iter().find_map(|label| label.quantity()), comments) {
        (Some(Cl), Reading::Settled) => {
            assume(Cl, ", as the columns are named, though a comment gives the factor of D_l")
        }
        (Some(named), _) => {
            if (0..labels.len())
                .any(|column| labels[column].quantity().unwrap_or(named) == Dl && has_monopole(column))
            {
                assume(Dl, ", as the columns are named, though that leaves no power at l = 0");
            }
            named
        }
        // HEALPix's tables hold C_l and have no column of l. Those that have one come from elsewhere.
        _ if sheet.is_fits()
            && !labels.iter().any(|label| matches!(label, Label::Multipole | Label::Edge(_))) =>
        {
            Cl
        }
        _ if sheet.is_fits() => assume(Cl, ""),
        (_, Reading::Settled | Reading::Likely(Dl))
            if !monopoles.is_empty() && monopoles.iter().all(|&column| is_padded(column)) =>
        {
            assume(Dl, ", as a comment says, and its values at l = 0 for padding")
        }
        _ if has_multipoles && !monopoles.is_empty() => assume(Cl, ", since D_l has no power at l = 0"),
        _ if !monopoles.is_empty() => assume(Cl, " from l = 0"),
        (_, Reading::Settled) if has_multipoles => Dl,
        (_, Reading::Settled) => assume(Dl, " from l = 0"),
        (_, Reading::Likely(quantity)) => assume(quantity, if has_multipoles { "" } else { " from l = 0" }),
        (_, Reading::Silent) if has_multipoles => assume(Dl, ""),
        (_, Reading::Silent) => assume(Cl, " from l = 0"),
    };
    labels.iter().map(|label| label.quantity().unwrap_or(usual)).collect()
}

/// What comments say. Prose is easily misread, so only a plain statement of the formula settles it.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Reading {
    /// The values are D_l, beyond doubt.
    Settled,
    Likely(Quantity),
    Silent,
}

const DENIALS: &str = "not no non nor neither never without sans excluding excludes exclude lacks lacking \
    omits omit omitting removing removed dropping drop minus before instead rather unlike unscaled unweighted";
/// These deny what stands before them.
const REMOVALS: &str = "removed omitted excluded absent missing dropped stripped out off undone";
/// These can stand between a denial and what it denies.
const FILLERS: &str = "the a an any this that usual factor factors prefactor scaling weighting normalisation \
    normalization of than by with in as yet been be is are was has have multiplied multiplying multiplication \
    scaled rescaled weighted normalised normalized times x include includes included including contain \
    contains apply applied applying divided taken left used here 2 pi 2pi cl cls";
/// These make a formula an instruction or a definition, and not a statement of what the file holds.
const DOUBTS: &str =
    "multiply divide divided dividing convert get obtain plot plotting raw plain if unless false";
const CLAUSE_MARKS: [char; 4] = [',', ';', ':', '.'];

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

impl Reading {
    fn of(comments: &str) -> Self {
        let readings: Vec<_> = comments.lines().map(Self::of_line).collect();
        let first = [Self::Likely(Cl), Self::Settled, Self::Likely(Dl)]
            .into_iter()
            .find(|reading| readings.contains(reading));
        let names_cl = || words(comments).iter().any(|word| is_named(word, "cl"));
        first.unwrap_or_else(|| if names_cl() { Self::Likely(Cl) } else { Self::Silent })
    }

    fn of_line(line: &str) -> Self {
        let words = words(line);
        let has = |list: &str| words.iter().any(|word| is_among(word, list));
        let follows = |first: &str, second: &str| {
            words.windows(2).any(|pair| is_among(&pair[0], first) && is_among(&pair[1], second))
        };
        let formula = words.iter().position(|word| word == "formula");
        let mentions: Vec<_> =
            (0..words.len()).filter(|&at| words[at] == "formula" || is_named(&words[at], "dl")).collect();
        let is_raw = follows("raw plain unscaled unweighted", "cl cls") && !follows("not", "raw plain");
        if is_raw || mentions.iter().any(|&at| is_denied(&words, at)) {
            return Self::Likely(Cl);
        }
        let Some(at) = formula else {
            return if !mentions.is_empty() || follows("not", "cl cls") {
                Self::Likely(Dl)
            } else {
                Self::Silent
            };
        };
        // The factor alone, as opposed to l(l+1) C_l, is what people say is left out or still to be applied.
        let near = words[at + 1..].iter().take(3).take_while(|word| !word.starts_with(CLAUSE_MARKS));
        let is_product = near.chain(words[..at].last()).any(|word| is_named(word, "cl"));
        let is_to_do = has("multiply")
            || follows("be", "multiplied")
            || (follows("divided dividing", "by") && !follows("be", "divided"));
        let defines_cl = words.len() > 1 && is_named(&words[0], "cl") && words[1] == "=";
        if defines_cl
            || (!is_product
                && (is_to_do
                    || (has(DENIALS)
                        && has("factor prefactor")
                        && !has("with includes included multiplied"))))
        {
            return Self::Likely(Cl);
        }
        let is_stated = is_product || has("multiplied times includes including included with dl");
        let is_plain = has("2pi pi") && is_stated && !has(DENIALS) && !has(REMOVALS) && !has(DOUBTS);
        if is_plain { Self::Settled } else { Self::Likely(Dl) }
    }
}

/// Whether a word such as `cl`, `cls` or `cltt` names this quantity.
fn is_named(word: &str, quantity: &str) -> bool {
    word.strip_prefix(quantity)
        .is_some_and(|rest| ["", "s"].contains(&rest) || super::Pair::from_name(rest).is_some())
}

fn is_denied(words: &[String], at: usize) -> bool {
    let is_filler = |word: &&String| is_among(word, FILLERS);
    let before = words[..at].iter().rev().find(|word| !is_filler(word));
    let mut after = words[at + 1..].iter().skip_while(is_filler);
    // "not included" denies the factor, and "without lensing" does not.
    let is_removed = after.next().is_some_and(|word| {
        is_among(word, REMOVALS)
            || (is_among(word, "not never")
                && after.next().is_none_or(|next| is_filler(&next) && !is_named(next, "cl")))
    });
    is_removed || before.is_some_and(|word| is_among(word, DENIALS))
}

/// Words in lower case, and marks. However l(l+1) is spelt, it becomes the word `formula`.
fn words(text: &str) -> Vec<String> {
    let mut text = text.to_lowercase().replace(['_', '{', '}', '\\', '$'], "");
    for (spelling, plain) in [
        ("formula", ""),
        ("\u{2113}", "l"),
        ("ell", "l"),
        ("\u{3c0}", "pi"),
        ("n't", " not"),
        ("w/o", "without"),
        ("np.", ""),
    ] {
        text = text.replace(spelling, plain);
    }
    for mark in CLAUSE_MARKS.into_iter().chain(['=']) {
        text = text.replace(mark, &format!(" {mark} "));
    }
    let mut words: Vec<String> = Vec::new();
    for word in text
        .split(|c: char| !c.is_alphanumeric() && c != '=' && !CLAUSE_MARKS.contains(&c))
        .filter(|word| !word.is_empty())
    {
        words.push(word.into());
        if let [.., a, b, c] = &words[..]
            && matches!([a.as_str(), b.as_str(), c.as_str()], ["l", "l", "1"] | ["l", "1", "l"])
        {
            words.splice(words.len() - 3.., ["formula".into()]);
        }
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plain_formula_settles_the_quantity() {
        for comment in [
            "D_l = l(l+1) C_l / 2 pi",
            "dimensionless total lensed [l(l+1)/2pi] C_l's\nif you don't want a header, set it to 'no'\nC_l^dd = l(l+1) C_l^phi-phi",
            r"$\ell(\ell+1)C_\ell^{TT}/2\pi$ in uK^2",
            "C_l multiplied by ell*(ell + 1)/(2*pi)",
        ] {
            assert_eq!(Reading::of(comment), Reading::Settled, "{comment}");
        }
        for comment in [
            "C_l, without the l(l+1)/2pi factor",
            "no factor of l(l+1)/2pi",
            "Cl (NOT multiplied by ell(ell+1)/2pi)",
            "these don't include l*(l+1)/(2*pi)",
            "the l(l+1)/2pi factor is not included",
            "l(l+1)/2pi has been divided out",
            "multiply by l(l+1)/2pi to get D_l",
            "C_l rather than D_l = l(l+1)C_l/2pi",
            "raw Cl; D_l = l(l+1)C_l/2pi",
            "C_l = 2 pi D_l / (l(l+1))",
            "w/o that tiresome l(l+1)/2\u{3c0} factor",
        ] {
            assert_eq!(Reading::of(comment), Reading::Likely(Cl), "{comment}");
        }
        for comment in [
            "l(l+1)C_l/2pi without lensing",
            "D_l, not C_l",
            "divide by l(l+1)/2pi to get C_l",
            "not C_l but l(l+1)C_l/2pi",
        ] {
            assert_eq!(Reading::of(comment), Reading::Likely(Dl), "{comment}");
        }
    }
}
