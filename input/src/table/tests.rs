use super::*;
use crate::listener;
use crate::text::tests::gzip;

fn sites(text: &str) -> Result<Vec<(String, f64)>, InputError> {
    let table = Table::read(&InputFile::new("sites.csv", text), &["name", "alt_m"])?;
    table.rows().map(site).collect()
}

fn site(row: Row) -> Result<(String, f64), InputError> {
    Ok((row.text("name")?.into(), row.number_in("alt_m", 0.0..=9e3)?))
}

fn streamed_sites(content: Vec<u8>) -> Result<Vec<(String, f64)>, InputError> {
    let file = InputFile::new("sites.csv", content);
    let (mut rows, mut sites) = (Table::stream(&file, &["name", "alt_m"])?, Vec::new());
    while let Some(row) = rows.next_row()? {
        sites.push(site(row)?);
    }
    Ok(sites)
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    for text in [
        "name,alt_m\nDôle,1677.5\n\"#2\",1500",
        "\u{feff}sep=;\r\nname;alt_m\r\nDôle;1677,5\r\n\"#2\";1.500\r\n;\r\n",
        "Sites, by name\n\n Alt (m) \tNAME\tnote\n1677.5\tDôle\twindy\n\n1,500\t#2\n",
        "name, alt_m,\n# west, then east, for now\nDôle,\"1677,5\",\nname,alt_m\n \"#2\", 1500,\n",
        "# Sites with their name and alt_m\n  name   alt_m\n  Dôle\t 1677.5 \n\"#2\" 1500\n",
        "# name,alt_m\nname,alt_m\nDôle,1677.5\n\"#2\",1500",
        "# name alt_m\nDôle 1677.5\n# 5\" of snow\n\"#2\" 1500\n",
        "% Sites\n# 2 in all\nDôle\t1677.5\n\"#2\"\t1500\n",
    ] {
        let expected = vec![("Dôle".into(), 1677.5), ("#2".into(), 1500.0)];
        assert_eq!(sites(text), Ok(expected), "{text}");
        assert_eq!(streamed_sites(gzip(text)), sites(text), "{text}");
    }
}

#[test]
fn a_table_of_unknown_columns_is_found_under_its_titles() {
    for text in [
        "a,b c\n1.5,2",
        "Run of 3 May, morning\n\na;b c\n# cold start\n1,5;2",
        ",a,b c\n0,1.5,2",
        "Run of 3 May\n a  \"b c\"\n 1.5  2",
    ] {
        let table = Table::read_all(&InputFile::new("t.csv", text), &[], &[]).unwrap();
        assert_eq!(table.columns(), ["a", "b c"], "{text}");
        assert_eq!(table.column("B_C"), Ok(1));
        assert_eq!(table.rows().next().unwrap().number_at(0), Ok(1.5));
    }
    let headless = Table::read_all(&InputFile::new("t.csv", "1,2\n3,4"), &[], &[]);
    assert!(
        headless
            .unwrap_err()
            .to_string()
            .contains("found no header")
    );
}

#[test]
fn neither_a_row_nor_an_ignored_column_sways_the_reading() {
    let file = InputFile::new("t.csv", "x,tags,w,y\n1.250,\"1,2\",7,cat\n");
    let table = Table::read_all(&file, &["cat"], &["tags"]).unwrap();
    assert_eq!(table.columns(), ["x", "w", "y"]);
    assert_eq!(table.rows().next().unwrap().number_at(0), Ok(1.25));
    let numbered = Table::read_all(&InputFile::new("t.csv", "0,1,2,y\n5,6,7,a"), &["y"], &[]);
    assert_eq!(numbered.unwrap().columns().len(), 4);
}

#[test]
fn a_header_is_told_from_a_row_of_gaps_and_may_be_mostly_numbers() {
    for (text, known, header) in [
        ("a,b,c\n0.5,NA,NaN\n1,2,3", "", ["a", "b", "c"]),
        ("400,410,y\n0.5,0.7,u\n0.1,0.2,v", "y", ["400", "410", "y"]),
    ] {
        let known = Vec::from_iter(known.split_terminator(','));
        let table = Table::read_all(&InputFile::new("t.csv", text), &known, &[]).unwrap();
        assert_eq!(
            (table.columns(), table.rows().len()),
            (&header.map(String::from)[..], 2)
        );
    }
}

#[test]
fn a_quoted_name_that_starts_like_a_comment_is_a_row_even_if_the_row_is_short() {
    let file = InputFile::new("t.csv", "from,to,note\nAda,Ben,x\n\"#Cleo\",Ben");
    assert_eq!(Table::read(&file, &["from", "to"]).unwrap().rows().len(), 2);
}

#[test]
fn a_line_of_empty_cells_is_a_row_only_where_cells_may_be_missing() {
    let file = InputFile::new("t.csv", "a,b\n1,2\n,\n\n3,4");
    let lines = |keeps| {
        let sheet = Sheet::with_columns(&file, &["a", "b"]).unwrap();
        let table = sheet.keeping_empty_rows(keeps).table(&["a", "b"]).unwrap();
        Vec::from_iter(table.rows().map(|row| row.line()))
    };
    assert_eq!([lines(false), lines(true)], [vec![2, 5], vec![2, 3, 5]]);
}

#[test]
fn a_no_break_space_is_a_space() {
    let read = sites("name,alt_m\nLa\u{a0}Dôle,1\u{a0}677");
    assert_eq!(read, Ok(vec![("La Dôle".into(), 1677.0)]));
}

#[test]
fn short_rows_under_a_wide_header_take_no_room_for_the_cells_that_they_lack() {
    // A cell for each row and column would be 40 billion.
    const SIDE: usize = 200_000;
    let header = Vec::from_iter((0..SIDE).map(|column| format!("c{column}")));
    let text = format!("{}\n{}", header.join(","), "7,8\n".repeat(SIDE));
    let table = Table::read_all(&InputFile::new("t.csv", text), &["c0"], &[]).unwrap();
    assert_eq!((table.columns().len(), table.rows().len()), (SIDE, SIDE));
    let row = table.rows().last().unwrap();
    assert_eq!(row.number("c1"), Ok(8.0));
    assert!(row.text("c2").unwrap_err().to_string().contains("is empty"));
}

#[test]
fn a_missing_column_is_found_missing_among_very_many() {
    let names = Vec::from_iter((0..100_000).map(|column| format!("c{column}")));
    let file = InputFile::new("t.csv", names[..names.len() - 1].join(",").to_uppercase());
    let error = Table::read(&file, &Vec::from_iter(names.iter().map(String::as_str)));
    assert!(
        error
            .unwrap_err()
            .to_string()
            .contains("no column `c99999`")
    );
}

#[test]
fn two_names_may_stand_for_one_column() {
    let file = InputFile::new("t.csv", "x,b,a\n1,2,3");
    let table = Table::read(&file, &["a", "b", "A"]).unwrap();
    let row = table.rows().next().unwrap();
    assert_eq!(
        [0, 1, 2].map(|at| row.text_at(at).unwrap()),
        ["3", "2", "3"]
    );
}

#[test]
fn a_message_quotes_only_the_printable_start_of_a_name() {
    let name = format!("\x1b[2J{}", "n".repeat(5000));
    let read = |text: String| Table::read_all(&InputFile::new("t.csv", text), &[], &[]);
    let table = read(format!("a,{name}\n1,x")).unwrap();
    for error in [
        table.rows().next().unwrap().number_at(1).unwrap_err(),
        table.column(&name.replace('n', "m")[..200]).unwrap_err(),
        read(format!("{name},{name}\n1,2")).unwrap_err(),
        Table::read(&InputFile::new("t.csv", ""), &[&name]).unwrap_err(),
    ] {
        let message = error.to_string();
        assert!(
            message.len() < 250 && !message.contains('\x1b'),
            "{message}"
        );
    }
}

#[test]
fn errors_name_the_line_the_column_and_the_cause() {
    for (text, expected) in [
        (
            "",
            "sites.csv: found no header with the columns `name,alt_m`",
        ),
        ("name,alt\n", "line 1: there is no column `alt_m`; if `alt`"),
        ("NAME,alt_m,Name\n", "two columns are named `name`"),
        ("name,alt_m\n\n\na,NaN", "line 4, column `alt_m`: `NaN`"),
        ("name,alt_m\n\"a\nb\",1\nc", "line 4, column `alt_m`: the"),
        (
            "name,alt_m\na 1",
            "line 2: `a 1` has spaces between its cells, but the top of the table has commas",
        ),
        ("name alt_m\na 1\nb;2", "line 3: `b;2` has semicolons"),
        (
            "name alt_m\na 1\nLa Dôle 2",
            "line 3: 3 cells under a header of 2",
        ),
        ("alt_m,name\n#N/A,a", "`#N/A` is not a number"),
        ("name,alt_m\na,-1", "from 0 to 9000"),
        ("name,alt_m\na,1\nTotal,1", "line 3: this looks like"),
        ("name,alt_m\na,12,5", "line 2: 3 cells under a header of 2"),
        ("name;alt_m\na;1.500", "`1.500` is ambiguous"),
        ("name,alt_m\na,\"1,500\"", "`1,500` is ambiguous"),
        ("name,alt_m,note\na,1,\"x\nb,2,y\n", "line 2: a quotation"),
        ("name,alt_m,note\n5\",1,\"x\nb,2,y\n", "line 2: a quotation"),
        ("name,alt_m,\"note\na,1,\"x\"\nb,2", "line 1: a quotation"),
    ] {
        assert_eq!(streamed_sites(text.into()), sites(text), "{text}");
        let message = sites(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn whatever_is_passed_over_and_may_matter_gets_a_warning() {
    for (text, expected) in [
        ("name,alt_m\na,1\n#b,2", "skipped line 3, as a comment"),
        (
            "name alt_m\n# b 2\na 1\n#c 3",
            "skipped lines 2 and 4, as a comment",
        ),
        ("b,2\nname,alt_m\na,1", "skipped line 1, above the start"),
        ("name,alt_m\na,1\nname,alt_m", "skipped line 3, as a repeat"),
        ("name,alt_m,mast_m\na,1,30", "column `mast_m` is not used"),
        (
            "name,alt_m,built\na,1,2020-03-09",
            "column `built` is not used",
        ),
        (
            "name,alt_m,note\na,1\n#b,high,",
            "skipped line 3, as a comment",
        ),
        (
            "site,height\nname,alt_m\na,1",
            "skipped line 1, above the start",
        ),
        ("name,alt_m,names\na,1,x", "column `names` is not used"),
        ("a,1", "no header, so the columns were read as `name,alt_m`"),
    ] {
        let (read, warnings) = listener::collect(|| sites(text));
        assert_eq!(read, Ok(vec![("a".into(), 1.0)]), "{text}");
        assert!(
            warnings.len() == 1 && warnings[0].contains(expected),
            "{text}: {warnings:?}"
        );
    }
}

#[test]
fn titles_notes_and_row_numbers_get_no_warning() {
    for text in [
        "Sites of 2024\n# from the survey\nname,alt_m,note\n# west\na,1,windy\n\n",
        ",name,alt_m\n0,a,1",
        "name,alt_m\n\"# west, then east\",\na,1",
        "name alt_m\n# the 3 highest\na 1",
    ] {
        let expected = (Ok(vec![("a".into(), 1.0)]), vec![]);
        assert_eq!(listener::collect(|| sites(text)), expected, "{text}");
    }
}

#[test]
fn many_skipped_lines_make_one_warning() {
    let text = format!("name,alt_m\n{}", "#b,2\n".repeat(1000));
    let (_, warnings) = listener::collect(|| sites(&text));
    assert_eq!(warnings.len(), 1);
    assert!(warnings[0].contains("lines 2, 3, 4, 5, 6 and 995 more"));
}

#[test]
fn the_separator_of_a_table_with_no_header_is_found_from_its_rows() {
    for (text, first) in [
        ("1,5;2,5\n3,5;4", &["1,5", "2,5"][..]),
        ("1,5 2,5\n3,5 4,5", &["1,5", "2,5"]),
        ("Room 1,Room 2\nRoom 2,Room 3", &["Room 1", "Room 2"]),
        ("Ann Lee\tBob Ray\nBob Ray\tCy Cox", &["Ann Lee", "Bob Ray"]),
        (
            "39, State-gov, 77516\n50, Private, 83311",
            &["39", "State-gov", "77516"],
        ),
        (
            "18.0   8  70\t\"ford torino\"\n15.0   8  71\t\"fiat 128\"",
            &["18.0", "8", "70", "ford torino"],
        ),
        ("# Nodes: 3, edges: 2\n0 1\n1 2", &["0", "1"]),
        ("%%MatrixMarket\n3 3 2\n1 2\n2 3", &["1", "2"]),
        ("7\n8", &["7"]),
    ] {
        let file = InputFile::new("t.txt", text);
        let rows = Sheet::without_header(&file).unwrap().sample(1);
        assert_eq!(Vec::from_iter(rows[0].iter()), first, "{text}");
    }
}

#[test]
fn a_row_is_not_taken_for_a_header() {
    for text in [
        "5.1,3.5,1.4,setosa\n4.9,3.0,1.4,setosa",
        "vhigh,vhigh,2,small,unacc\nvhigh,high,4,small,unacc\nlow,4,4,4,acc",
        "p,x,s,n\ne,x,s,y\np,b,y,n",
    ] {
        let file = InputFile::new("t.csv", text);
        assert!(
            Sheet::with_header(&file, &["4"]).unwrap().is_none(),
            "{text}"
        );
    }
}

#[test]
fn a_large_file_reports_its_progress_up_to_its_end() {
    let shares = std::sync::Arc::new(std::sync::Mutex::new(Vec::new()));
    let heard = shares.clone();
    let listener = std::sync::Arc::new(move |remark: listener::Remark<'_>| {
        if let listener::Remark::Progress { done, .. } = remark {
            heard.lock().unwrap().push((10.0 * done).round());
        }
    });
    let row = format!("{},1\n", "a".repeat(1021));
    let text = format!("name,alt_m\n{}", row.repeat(10 << 10));
    assert_eq!(
        listener::with(listener, || sites(&text)).unwrap().len(),
        10 << 10
    );
    assert_eq!(*shares.lock().unwrap(), [4.0, 8.0, 10.0]);
}
