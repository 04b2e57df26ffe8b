//! The forms in which surveys publish maps, and averaging them down. The program's tests read what their tools write.

use crate::samples::*;
use fastrand::Rng;
use wavemoth_io::{ErrorKind, Gaps, Input, MapFile, Ordering, Selection};

fn image(cards: &str, bits: i32, data: Vec<u8>) -> Vec<u8> {
    let length = data.len() * 8 / bits.unsigned_abs() as usize;
    [header(&format!("SIMPLE=T;BITPIX={bits};NAXIS=1;NAXIS1={length};{cards}")), padded(data, 0)].concat()
}

/// A map of nside 2, of which the second block of `sparse` is the base pixel 3.
pub fn healsparse(sparse: &[u8]) -> Vec<u8> {
    let offsets = (0..12i64).flat_map(|coarse| (if coarse == 3 { 4 } else { 0 } - 4 * coarse).to_be_bytes());
    [&image("PIXTYPE='HEALSPARSE';EXTNAME='COV';NSIDE=1", 64, offsets.collect()), sparse].concat()
}

fn tiles(cards: &str, tiles: [&[u8]; 2]) -> Vec<u8> {
    let rows =
        [tiles[0].len(), 0, tiles[1].len(), tiles[0].len()].map(|number| (number as u32).to_be_bytes());
    let heap = tiles.concat();
    let cards = format!(
        "XTENSION='BINTABLE';BITPIX=8;NAXIS=2;NAXIS1=8;NAXIS2=2;PCOUNT={};TFIELDS=1;TTYPE1='COMPRESSED_DATA';\
         TFORM1='1PB';ZIMAGE=T;ZNAXIS=1;ZNAXIS1=8;ZTILE1=4;EXTNAME='SPARSE';NSIDE=2;SENTINEL=7;{cards}",
        heap.len()
    );
    [header(&cards), padded([rows.concat(), heap].concat(), 0)].concat()
}

/// 7, 7, 7, 7 and 5, 6, 7, 4. The latter is 5, the code for k = 1, and the folded differences 0, 2, 2, 5.
pub fn rice_tiles() -> Vec<u8> {
    tiles("ZBITPIX=8;ZCMPTYPE='RICE_1';ZNAME1='BYTEPIX';ZVAL1=1", [&[7, 0], &[5, 0b0101_0010, 0b0100_0110]])
}

/// A tile-compressed map in f32, whose bytes are shuffled.
pub fn shuffled_tiles() -> Vec<u8> {
    let tile = |values: [f32; 4]| {
        gzip(&[0, 1, 2, 3].map(|nth| values.map(|value| value.to_be_bytes()[nth])).concat())
    };
    tiles("ZBITPIX=-32;ZCMPTYPE='GZIP_2'", [&tile([7.0; 4]), &tile([5.0, 6.0, 7.0, 4.0])])
}

#[test]
fn healsparse_blocks_go_where_the_coverage_says() {
    for sparse in [rice_tiles(), shuffled_tiles()] {
        let folder = Folder::new();
        let file = MapFile::open(folder.file(gzip(&healsparse(&sparse)))).unwrap();
        assert_eq!((file.nside(), file.ordering()), (2, Ordering::Nested));
        let reader = file.select(&Selection::default()).unwrap();
        let (values, report) = reader.read::<f64>().unwrap();
        assert_eq!((&values[11..17], report.missing()[0].count()), (&[0.0, 5.0, 6.0, 0.0, 4.0, 0.0][..], 45));
        assert_eq!(reader.clone().pixels(13..14).read::<f32>().unwrap().0, [6.0]);
        for (gaps, mean) in [(Gaps::Skip, 5.0), (Gaps::Zero, 3.75)] {
            let (values, report) = reader.clone().averaged(1, gaps).unwrap().read::<f64>().unwrap();
            assert_eq!((values[3], report.missing()[0].count()), (mean, 11));
        }
        assert_refused(reader.averaged(4, Gaps::Skip), ErrorKind::InvalidArgument, "divides 2");
    }
    let mut damaged = shuffled_tiles();
    let last = damaged.iter().rposition(|&byte| byte != 0).unwrap();
    damaged[last - 2] ^= 1;
    assert_refused(read_map(&healsparse(&damaged), ""), ErrorKind::Malformed, "tile 2");
}

#[test]
fn unsigned_columns_of_64_bits_keep_their_low_digits() {
    let cards = "NSIDE=1;ORDERING='RING';TZERO1=9223372036854775808;TZERO2=9.223372036854775808E18;TNULL2=-9223372036854775806";
    let mut bytes =
        fits(&[binary_table(&[("HPIX", "K", &[7.0, 1.0, 3.0]), ("HITS", "K", &[1.0, 2.0, 3.0])], cards)]);
    bytes[5760..5808].iter_mut().step_by(8).for_each(|sign| *sign = 0x80);
    let (values, report) = read_map(&bytes, "").unwrap();
    assert_eq!((values[7], values[3], report.missing()[0].count()), (1.0, 3.0, 10));
}

#[test]
fn an_image_as_long_as_a_map_is_what_its_cards_or_its_reader_make_it() {
    let folder = Folder::new();
    let file =
        |cards| folder.file(image(cards, -64, ramp(0, 48).into_iter().flat_map(f64::to_be_bytes).collect()));
    assert!(matches!(Input::open(file("NSIDE=2")).unwrap(), Input::Map(_)));
    assert_eq!(MapFile::open(file("BUNIT='K'")).unwrap().fields()[0].unit(), Some("K"));
    assert_refused(MapFile::open(file("NSIDE=16")), ErrorKind::Malformed, "needs 3072 pixels");
    let beam = image("NSIDE=16", -64, [0.5f64.to_be_bytes(); 48].concat());
    assert!(matches!(Input::open(folder.file(beam)).unwrap(), Input::Window(_)));
}

#[test]
fn any_tree_of_cells_averages_to_the_mean_of_its_flat_map() {
    for seed in 0..20 {
        let mut rng = Rng::with_seed(seed);
        let (mut open, mut cells, mut flat) = ((4..16).rev().collect::<Vec<u32>>(), Vec::new(), Vec::new());
        while let Some(uniq) = open.pop() {
            let order = (uniq / 4).ilog(4);
            if order < 3 && rng.bool() {
                open.extend((4 * uniq..4 * uniq + 4).rev());
            } else {
                let value = f64::from(rng.i8(..));
                cells.push((f64::from(uniq), value));
                flat.extend(std::iter::repeat_n(value, 64 >> (2 * order)));
            }
        }
        rng.shuffle(&mut cells);
        let (uniq, values): (Vec<_>, Vec<_>) = cells.into_iter().unzip();
        let folder = Folder::new();
        let file = MapFile::open(
            folder.file(fits(&[binary_table(&[("UNIQ", "J", &uniq), ("P", "D", &values)], "")])),
        )
        .unwrap();
        for nside in [1, 2, 4, 8] {
            let reader = file.select(&Selection::default()).unwrap().averaged(nside, Gaps::Skip).unwrap();
            let means: Vec<_> = flat
                .chunks(64 / (nside * nside))
                .map(|run| run.iter().sum::<f64>() / run.len() as f64)
                .collect();
            assert_eq!(reader.read::<f64>().unwrap().0, means, "seed {seed}, nside {nside}");
        }
    }
}
