//! Lists of points.

use std::f64::consts::PI;

use wavemoth_io::{ErrorKind, Metadata, Points, PointsOptions, Result, ValuesWriter};

use crate::samples::*;

fn read(text: &str, options: &PointsOptions) -> Result<Points> {
    let folder = Folder::new();
    std::fs::write(folder.path("points"), text).unwrap();
    Points::read(folder.path("points"), options)
}

#[test]
fn the_same_points_are_read_however_the_table_was_saved() {
    for text in [
        "ra,dec\n22.5,-45\n180,90\n",
        "Sources by RA and Dec\r\n\r\n\u{feff}Name;Dec (J2000);RA (J2000)\r\n\"a;b\";-45;22,5\r\n;;\r\nc;90;180;\r\n",
        "# RAJ2000, DEJ2000\n22.5 -45 # a remark\n# another\n180 90",
        "id RA [h] DEC [deg]\n-- ------ ---\n7 1.5 -45\n8 12 90\n",
        "ra\tdec\tname\nhour\tdeg\t\n1.5\t-45\tM 31\n12\t90\n",
        "glon|glat|ra_deg|dec_deg\n0|0|22.5|-45\n0|0|180|90.00001\n",
        "```csv\nname,\"RA\n(deg)\",dec\n,-,-\n\"two \"\"\nlines\",22.5,-45\nc,180,90\n```\n",
        "ra,dec,remark\n22.5,-45,\"was at\n1,2,before\"\n180,90,\n",
        "a,b,ra,dec,flux\n5\",3\",22.5,-45,7\n1,1,180,90,7\n",
        "ra dec survey\n22.5 -45 \"\n180 90 \"\n",
        "name ra dec\n\"\" 22.5 -45\n\"M 31\" 180 90\n",
        "# ra dec z\n# l and b were dropped here\n22.5 -45 0\n180 90 0\n",
        "name ra dec mag\nh deg mag\na 1.5 -45 3\nGrand total 1 1 1\nb 12 90 3\n",
        "name,ra,dec\n,h,\na,1.5,-45\nb,12,90\n",
        "ra,dec,name\n22d30,-45,a\n1,1,Total\n180,90,b\n2,2,Total\n",
        "RAh,RAm,sign,DEd,DEm\n1,30,-,45,0\n12,0,,90,0\n",
        "dec_deg,dec_arcmin,ra_h,ra_min\n-44,60,1,30\n90,0,12,0\n",
        "ra,dec\n01:30:00,-45:00:00\n180,90\n",
        "RA Dec\n1h30m -45d\n12h00m00s.0 +89°59′60″\n",
        "id ra dec\nhh:mm:ss.ss dd:mm:ss.s\na 01 30 00.0 -45 00 00\nb 12 00 00 +90 00 00\n",
        "ra_h,ra_m,ra_s,dec_d,dec_m,dec_s\n1,30,0,-45,0,0\n12,0,0,90,0,0\n",
        "ra,dec\n22.5,-45\nra,dec\n180,90\n",
        "\"ra\" \"dec\"\n\"1\" 22.5 -45\n\"2\" 180 90\n",
        "# %ECSV 1.0\n# - {name: ra, unit: hourangle, datatype: float64}\n# - name: dec\n#   unit: arcmin\nra dec\n1.5 -2700\n12 5400\n",
    ] {
        let points = read(text, &PointsOptions::new()).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        let found = [points.theta, points.phi].concat();
        assert_eq!((found.len(), points.coordinates), (4, Some('C')), "{text:?}");
        assert!(
            found.iter().zip([0.75, 0.0, 0.125, 1.0]).all(|(found, part)| (found - part * PI).abs() < 1e-15),
            "{text:?}"
        );
    }
}

#[test]
fn summaries_are_no_points_and_every_doubt_is_told() {
    for (rows, longitudes, warning) in [
        ("a,1,2\nb,3,5\nTotal,4,7", &[1, 3][..], "line 4 is a summary"),
        (
            "a,1,2\nb,3,5\nGrand total:,9,9\nMean,2,3.5\nMax,3,5",
            &[1, 3],
            "3 lines, from 4 to 6, is a summary",
        ),
        (
            "a,1,2\nb,3,5\nNorth Total,4,7\nc,6,-1\nSouth Total,6,-1\nTotal,10,6",
            &[1, 3, 6],
            "3 lines, from 4 to 7",
        ),
        ("a,1,2\nSumme,,\n(1 row)\nSource: a survey,,", &[1], "3 lines, from 3 to 5"),
        ("a,1,2\n#2,3,5", &[1], "line 3 is a comment"),
        ("a,1,2\nMax,3,5", &[1, 3], "line 3 is a point"),
        ("Total,4,7\na,1,2\nb,3,5", &[1, 3], "line 2 is a summary"),
        ("a,1,2\nTotal,0,0\nb,3,5\nTOTAL,9,9\nc,6,6", &[1, 3, 6], "2 lines, from 3 to 5"),
        ("a,1,2\nTotal,,\nb,3,5", &[1, 3], "line 3 is a summary"),
        ("a,1,2\nb,3,5\nc,1,1\n,5,8", &[1, 3, 1, 5], "line 5 is a point"),
        ("Total,1,2\nAnnular,3,5\nTotal,8,9", &[1, 3, 8], ""),
        ("min,1,2\nmin,2,2\nmax,3,5\nmax,6,9", &[1, 2, 3, 6], ""),
        ("a,1,2\nMean Creek,3,5", &[1, 3], ""),
    ] {
        let points = read(&format!("name,lon,lat\n{rows}\n"), &PointsOptions::new()).unwrap();
        let found: Vec<_> = points.phi.iter().map(|phi| phi.to_degrees().round() as i32).collect();
        let told: String =
            points.remarks.iter().filter(|remark| remark.is_warning()).map(ToString::to_string).collect();
        assert_eq!(found, longitudes, "{rows:?}");
        assert!(told.contains(warning) && told.is_empty() == warning.is_empty(), "{rows:?}: {told}");
    }
}

#[test]
fn no_mixture_of_marks_makes_it_panic() {
    let pieces =
        ["\"", "\"", "\n", "\n", ",", ",", " ", "1", "2,3\n", "é", "#", "Total", "max", "ra,dec", "\r"];
    let mut random = fastrand::Rng::with_seed(1);
    let is_read = |_: &usize| {
        let rows: String = (0..random.usize(..9)).map(|_| random.choice(pieces).unwrap()).collect();
        let points = read(&format!("ra,dec,name\n4,5\n{rows}"), &PointsOptions::new());
        points.inspect(|points| assert_eq!(points.phi[0].to_degrees().round(), 4.0, "{rows:?}")).is_ok()
    };
    assert!((100..1400).contains(&(0..1500).filter(is_read).count()));
}

#[test]
fn columns_are_chosen_by_frame_or_by_name() {
    let text = "ra dec l b x y\n1 0 2 0 3 0\n";
    let longitude =
        |options| read(text, &options).map(|points| (points.phi[0].to_degrees().round(), points.coordinates));
    assert_eq!(longitude(PointsOptions::new().prefer('G')).unwrap(), (2.0, Some('G')));
    assert_eq!(longitude(PointsOptions::new().columns("X", "y")).unwrap(), (3.0, None));
    assert_refused(
        longitude(PointsOptions::new().columns("dec", "ra")),
        ErrorKind::InvalidArgument,
        "no longitude",
    );
    assert_refused(longitude(PointsOptions::new().columns("x", "z")), ErrorKind::WrongKind, "x and z");
}

#[test]
fn names_and_units_stay_text() {
    let folder = Folder::new();
    let writer = ValuesWriter::new(["two\nlines", " =A1"], 1).metadata(Metadata::new().unit("K,=A1\n@B"));
    writer.write_csv(&folder.output("csv"), &[1.0, 2.0]).unwrap();
    writer.write_text(&folder.output("txt"), &[1.0, 2.0]).unwrap();
    let [csv, text] = ["csv", "txt"].map(|name| std::fs::read_to_string(folder.path(name)).unwrap());
    assert!(csv.starts_with("\"two\nlines\",\"' =A1\"\n1."), "{csv}");
    assert!(text.starts_with("# unit = K,'=A1 '@B\n# two_lines _=A1\n1."), "{text}");
}

#[test]
fn a_doubtful_row_is_refused_by_its_line() {
    for (text, kind, cause) in [
        ("1 2\n", ErrorKind::Ambiguous, "names no columns"),
        ("theta,phi\n1,2\n90,2\n", ErrorKind::BadValue, "line 3: theta is 90 radians"),
        ("ra,dec\n1,5,2,5\n", ErrorKind::Malformed, "line 2 has 4 cells"),
        ("ra,dec\n12:61:00,2\n", ErrorKind::Malformed, "line 2"),
        ("lon,lat\n12:30:00,20:30:10S\n", ErrorKind::Malformed, "line 2"),
        ("ra,dec\n12.5:30:00,2\n", ErrorKind::Malformed, "line 2"),
        ("ra,dec\n12:30:00,-91:00:00\n", ErrorKind::BadValue, "line 2"),
        (
            "|ra |dec|\n|d  |d  |\n|   |   |\n|-9 |-9 |\n 1   -9\n",
            ErrorKind::Malformed,
            "line 5 lacks an angle",
        ),
        ("<VOTABLE><RESOURCE><TABLE>", ErrorKind::Truncated, "cut short"),
        ("<!DOCTYPE html><html></html>", ErrorKind::WrongKind, "no VOTable"),
        ("<VOTABLE><INFO name='QUERY_STATUS' value='ERROR'>busy</INFO>", ErrorKind::WrongKind, "busy"),
        ("name,ra,dec,flux\nM31, core,1,2,3\n", ErrorKind::Malformed, "line 2 has 5 cells"),
        ("name,ra,dec\n\"a\nb\",1,2\nCrab nebula,,\n", ErrorKind::Malformed, "line 4"),
        ("name ra dec\na 1 2\nCrab nebula 3 4\n", ErrorKind::Malformed, "line 3 has 4 cells"),
        ("kind,ra,dec\nmin,1,2\nmax,,\nmin,3,4\n", ErrorKind::Malformed, "line 3"),
        ("# ra dec\n1 2\n# dec ra\n3 4\n", ErrorKind::Malformed, "line 3 names the columns in another order"),
    ] {
        assert_refused(read(text, &PointsOptions::new()), kind, cause);
    }
}
